package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"vcal/internal/dense"
	"vcal/internal/sample"
	"vcal/internal/seq"
	"vcal/internal/spatial"
)

// cluster is some points whose covariances are alike, and the one that stands for them.
type cluster struct {
	head    int32
	members []int32
}

// clusters cuts some points into at most count. The widest is halved each time, so a tail gets small ones.
func (j *job) clusters(points [][]float64, count int) (clusters []cluster) {
	all := seq.Rows(len(points))
	for i := 0; count >= len(points) && i < len(points); i++ {
		clusters = append(clusters, cluster{all[i], all[i : i+1]})
	}
	if clusters != nil {
		return clusters
	}
	places := j.likeness(points)
	clusters = []cluster{{members: all}}
	cuts := []cut{widest(places, all)}
	for len(clusters) < count && j.ctx.Err() == nil {
		k := 0
		for i, c := range cuts {
			if c.squares > cuts[k].squares {
				k = i
			}
		}
		var below, above []int32
		for i := 0; cuts[k].squares > 0 && i < len(clusters[k].members); i++ {
			if member := clusters[k].members[i]; places.At(int(member), cuts[k].axis) <= cuts[k].at {
				below = append(below, member)
			} else {
				above = append(above, member)
			}
		}
		if below == nil || above == nil {
			break
		}
		clusters[k].members, cuts[k] = below, widest(places, below)
		clusters, cuts = append(clusters, cluster{members: above}), append(cuts, widest(places, above))
	}
	balance(clusters, places)
	return clusters
}

// cut is where to halve some places, and their sum of squares about their mean.
type cut struct {
	axis        int
	at, squares float64
}

func widest(places *dense.Matrix, members []int32) cut {
	if places.Cols == 0 {
		return cut{}
	}
	mean, squares, gap := make([]float64, places.Cols), make([]float64, places.Cols), make([]float64, places.Cols)
	for _, i := range members {
		dense.Axpy(1/float64(len(members)), places.Row(int(i)), mean)
	}
	for _, i := range members {
		floats.SubTo(gap, places.Row(int(i)), mean)
		floats.Add(squares, floats.MulTo(gap, gap, gap))
	}
	axis := floats.MaxIdx(squares)
	return cut{axis, mean[axis], floats.Sum(squares)}
}

// balance sets heads that, weighted by their clusters, have nearly the mean of all the places. Each in turn makes up for
// what the others miss of their clusters' centres, so none is further out than it has to be.
func balance(clusters []cluster, places *dense.Matrix) {
	sum, centres := make([]float64, places.Cols), dense.New(len(clusters), places.Cols)
	for pass := range 4 {
		for k := range clusters {
			c, centre, least := &clusters[k], centres.Row(k), math.Inf(1)
			weight := float64(len(c.members)) / float64(places.Rows)
			if pass == 0 {
				for _, i := range c.members {
					dense.Axpy(1/float64(len(c.members)), places.Row(int(i)), centre)
				}
			} else {
				dense.Axpy(-weight, places.Row(int(c.head)), sum)
				dense.Axpy(weight, centre, sum)
			}
			for _, i := range c.members {
				row := places.Row(int(i))
				if loss := weight*spatial.SquaredDistance(row, centre) + 2*dense.Dot(row, sum); loss < least {
					c.head, least = i, loss
				}
			}
			dense.Axpy(weight, places.Row(int(c.head)), sum)
			dense.Axpy(-weight, centre, sum)
		}
	}
}

// likeness returns a centred place for each point, whose distances say how unlike their covariances are. A slot gives two
// coordinates: its square, which variances follow, and its value, or a positive variable's logarithm. The parameters
// together count as much as the model's other slots, and each uncertain column for more than either.
func (j *job) likeness(points [][]float64) *dense.Matrix {
	var axes [][]float64
	parameters, slots := j.model.ParameterSlots, len(j.model.Values)
	for slot := range points[0] {
		x, weight := sample.Column(points, slot), 2.0
		if slot < parameters {
			weight = 0.5 / math.Sqrt(float64(parameters))
		} else if slot < slots {
			weight = 1 / math.Sqrt(float64(slots-parameters))
		}
		scale := slot >= parameters && slot < slots && floats.Min(x) > 0
		if !scale && !standardize(x) {
			continue
		}
		squares := floats.MulTo(make([]float64, len(x)), x, x)
		for i := 0; scale && i < len(x); i++ {
			x[i] = math.Log(x[i])
		}
		for _, axis := range [][]float64{x, squares} {
			if standardize(axis) {
				axes = append(axes, floats.ScaleTo(axis, weight, axis))
			}
		}
	}
	places := dense.New(len(points), len(axes))
	for a, axis := range axes {
		for i, v := range axis {
			places.Set(i, a, v)
		}
	}
	return places
}

// clusterAnchors returns some anchors in at most count groups, each with its head first.
func (j *job) clusterAnchors(anchors []*anchor, count int) (groups [][]*anchor) {
	points := make([][]float64, len(anchors))
	for i, a := range anchors {
		points[i] = a.point
	}
	for _, c := range j.clusters(points, count) {
		rest := slices.DeleteFunc(slices.Clone(c.members), func(i int32) bool { return i == c.head })
		groups = append(groups, seq.Pick(anchors, append([]int32{c.head}, rest...)))
	}
	return groups
}
