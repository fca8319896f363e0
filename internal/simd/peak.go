package simd

// Peak runs rounds of independent multiply-adds on registers alone and returns
// how many it did, so that a benchmark can time the processor's limit. The
// plain path has no such loop, and returns zero.
func Peak(rounds int) (multiplyAdds int) {
	if current == plain {
		return 0
	}
	v := vectors{Len: rounds}
	v.peakOn(current)
	return rounds * PanelRows * StripWidth()
}
