package model

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"vcal/internal/wording"
)

func (b *builder) warn(format string, args ...any) {
	b.Warnings = append(b.Warnings, fmt.Sprintf(format, args...))
}

func (b *builder) warnDropped(name string, dropped, kept int) {
	if dropped > 0 {
		b.warn("%s: dropped %d of %d rows because of missing values. Fill them in to use those rows.", name, dropped, dropped+kept)
	}
}

// warnCopies warns of replicates that all agree exactly, which drive σ to zero.
func (b *builder) warnCopies() {
	for j := 0; j < len(b.Parts) && b.Basis == nil && b.Observed.N > 0; j++ {
		if copies := b.Parts[j].Observed.copies(); copies > 0 && b.Spec.Noise[j].Fixed == nil {
			b.warn("observations: %d rows repeat another row's inputs and its value of %q exactly, which suggests "+
				"that there is no noise. If they are copies of one measurement, keep one of each.", copies, b.Parts[j].Name)
		}
	}
}

// warnLookalikes warns of labels in one column that may be one label, typed in two ways. They may also be genotypes, so they stay apart.
func (b *builder) warnLookalikes() {
	columns := map[string][]string{}
	maps.Copy(columns, b.Observed.Levels)
	for name, coding := range b.Codings {
		if coding != nil && coding.Levels != nil {
			columns[name] = coding.Levels
		}
	}
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		seen := map[string]string{}
		for _, label := range columns[name] {
			key := strings.ToLower(strings.TrimSuffix(strings.Join(strings.Fields(label), ""), "."))
			if other, alike := seen[key]; alike {
				b.warn("Column %q has the labels %s and %s, which count as different levels. If they are one, spell them alike.",
					name, wording.Quote(other), wording.Quote(label))
				break
			}
			seen[key] = label
		}
	}
}
