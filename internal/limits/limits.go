// Package limits states how large an input may be, and refuses work that could
// not fit in memory. Go cannot recover from a failed allocation, so a refusal
// beforehand is what keeps the host process alive.
package limits

const (
	// Rows is the most rows in a table.
	Rows = 50_000_000
	// Columns is the most columns in a table, used or not.
	Columns = 100_000
	// GroupValues is the most values that the parameters which differ by group have together.
	GroupValues = 1000
	// Cores is the most threads that ever compute at once.
	Cores = 4096
	// FormulaLength is the most bytes in a formula.
	FormulaLength = 100_000
	// FormulaDepth is the deepest nesting of brackets in a formula.
	FormulaDepth = 200
	// FormulaOperations is the most operations in a formula and its derivatives.
	FormulaOperations = 1_000_000
	// KernelLeaves is the most kernels that one combines.
	KernelLeaves = 16
	// KernelProducts is the most terms in that when it is multiplied out.
	KernelProducts = 32
	// LoadedBytes is about the memory that loading takes for each byte of a saved fit.
	LoadedBytes = 5
	// JSONBytes is the most bytes in a JSON document.
	JSONBytes = 256 << 20
)
