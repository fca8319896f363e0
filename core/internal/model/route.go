package model

import (
	"context"
	"sync"
)

// A route is another way to a model's function, such as a cluster, for the length of one context.
type route struct {
	simulator Simulator
	mutex     sync.Mutex
}

type routeKey struct{}

// Through returns a context under which a Callback calls s in place of its own simulator.
func Through(ctx context.Context, s Simulator) context.Context {
	return context.WithValue(ctx, routeKey{}, &route{simulator: s})
}

// reach returns the simulator to call under ctx, and the mutex by which its calls take turns.
func (c *Callback) reach(ctx context.Context) (*Simulator, *sync.Mutex) {
	if r, ok := ctx.Value(routeKey{}).(*route); ok {
		return &r.simulator, &r.mutex
	}
	return &c.simulator, &c.mutex
}
