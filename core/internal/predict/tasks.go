package predict

import "vcal/internal/parallel"

// chunk is the number of targets handled at once.
const chunk = 192

// task is work that may use that many workers.
type task func(workers int) error

// appendTasks appends one for each region of each system, which does some work with the conditional at an anchor.
func (j *job) appendTasks(tasks []task, a *anchor, work func(c *conditional, r *region, workers int) error) []task {
	for _, s := range j.systems {
		for _, r := range s.regions {
			tasks = append(tasks, func(workers int) error {
				if !s.random {
					return work(&conditional{system: s}, r, workers)
				}
				c := j.conditionals.Get().(*conditional)
				defer j.conditionals.Put(c)
				if err := c.set(s, r.patch, a.point, a.atObserved); err != nil {
					return err
				}
				return work(c, r, workers)
			})
		}
	}
	return tasks
}

func (j *job) run(tasks []task) error {
	return j.each(j.Workers, len(tasks), func(i int) error { return tasks[i](max(j.Workers/len(tasks), 1)) })
}

// each is parallel.Try until the job's context ends. It keeps the garbage small.
func (j *job) each(workers, n int, work func(i int) error) error {
	return parallel.Try(workers, n, func(i int) error {
		if err := j.ctx.Err(); err != nil {
			return err
		}
		defer j.garbage.sweep()
		return work(i)
	})
}

// eachChunk calls work for all the targets, a few at a time.
func (s *system) eachChunk(targets []int32, workers int, work func(w *workspace, targets []int32)) error {
	size := s.chunk()
	return s.each(workers, (len(targets)+size-1)/size, func(i int) error {
		w := s.workspaces.Get().(*workspace)
		defer s.workspaces.Put(w)
		work(w, targets[i*size:min((i+1)*size, len(targets))])
		return nil
	})
}
