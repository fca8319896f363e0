package fit

import "vcal/internal/fault"

func (j *job) blackBox() error { return fault.Input("method: BlackBox is not available") }
