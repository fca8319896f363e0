package likelihood

import "slices"

// average sets the pools' residuals and noise from their members', and returns what
// that change of variables adds to the log density.
func (p *Pools) average(s *side) float64 {
	if p == nil {
		return 0
	}
	for i, members := range p.Members {
		var residual, noise float64
		for _, row := range members {
			w := p.Weights[row]
			residual, noise = residual+w*s.residual[row], noise+w*w*s.noise[row]
		}
		s.residual[p.Sites+i], s.noise[p.Sites+i] = residual, noise
	}
	return p.LogJacobian
}

// averageAdjoint moves the pools' derivatives to their members.
func (p *Pools) averageAdjoint(s *side) {
	if p == nil {
		return
	}
	for i, members := range slices.Backward(p.Members) {
		pool := p.Sites + i
		for _, row := range members {
			w := p.Weights[row]
			s.dResidual[row] += w * s.dResidual[pool]
			s.dNoise[row] += w * w * s.dNoise[pool]
		}
		s.dResidual[pool], s.dNoise[pool] = 0, 0
	}
}
