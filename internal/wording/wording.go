// Package wording names things in messages: lists, rows, and what a misspelt name may stand for.
package wording

import (
	"fmt"
	"strconv"
	"strings"
)

// List quotes names, separated by commas, and counts those that it leaves out.
func List(names []string) string {
	const most = 20
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, Quote(name))
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(names)-most)
	}
	return strings.Join(quoted, ", ")
}

// Quote is %q, cut short if the text is long.
func Quote(text string) string {
	const most = 60
	if short := fmt.Sprintf("%.*s", most, text); short != text {
		return fmt.Sprintf("%q...", short)
	}
	return fmt.Sprintf("%q", text)
}

// RowsAre begins a sentence about some rows of a user's table. It names the first few.
func RowsAre(rows []int) string {
	if len(rows) == 1 {
		return fmt.Sprintf("row %d (counting from 0) is", rows[0])
	}
	return Rows(rows) + " are"
}

// Rows names the first few of some rows of a user's table.
func Rows(rows []int) string {
	const most = 10
	var numbers []string
	for _, row := range rows[:min(len(rows), most)] {
		numbers = append(numbers, strconv.Itoa(row))
	}
	if len(rows) > most {
		numbers = append(numbers, fmt.Sprintf("%d more", len(rows)-most))
	}
	if last := len(numbers) - 1; last > 0 {
		return fmt.Sprintf("rows %s and %s (counting from 0)", strings.Join(numbers[:last], ", "), numbers[last])
	}
	return fmt.Sprintf("row %s (counting from 0)", numbers[0])
}
