package prior

import (
	"fmt"
	"math"
	"strconv"
)

// magnitude writes a scale, a rate or a shape.
func magnitude(x float64) string { return location(x, x) }

// location writes a point on an axis whose unit of interest is scale. A number short
// enough to have been typed is written in full. One that was computed is cut to four
// digits, or to as many more as show scale to four.
func location(x, scale float64) string {
	rounded := func(digits int) float64 {
		value, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64)
		return value
	}
	extra := math.Floor(math.Log10(math.Abs(x))) - math.Floor(math.Log10(scale))
	if rounded(12) != x && isFinite(extra) {
		x = rounded(4 + int(min(max(extra, 0), 13)))
	}
	return fmt.Sprintf("%g", x)
}
