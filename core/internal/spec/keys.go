package spec

// keysOf lists the keys of every kind of object, under the title that its
// schema has.
var keysOf = map[string]string{
	"model":     "version inputs parameters output simulator emulator discrepancy noise error missing components",
	"parameter": "name prior",
	"gp":        "kernel mean nugget",
	"kernel":    "family eta ls ls_by_column ard",
	"linear":    "family",

	"normal":           "family mu sigma",
	"truncated_normal": "family mu sigma lower upper",
	"uniform":          "family lower upper",
	"gamma":            "family alpha beta",
	"inverse_gamma":    "family alpha beta",
	"log_normal":       "family mu sigma",
	"half_normal":      "family sigma",
	"exponential":      "family lam",
	"beta":             "family alpha beta",

	"exact":   "version kind layout",
	"nearest": "version kind truncation layout",
	"dvine":   "version kind truncation order layout",
	"cvine":   "version kind truncation order layout",

	"fit":      "version vine method draws random_seed cores max_time modular",
	"pathwise": "kind family steps samples tolerance",
	"nuts":     "kind tune chains target_accept",
	"smc":      "kind particles",
	"black_box": "kind steps samples edges rao_blackwell control_variates overdispersion adapt_overdispersion " +
		"tolerance optimizer start max_truncation truncation_tolerance",
	"start": "mean sd",

	"adagrad":       "kind rate initial epsilon",
	"adadelta":      "kind rate decay epsilon",
	"rmsprop":       "kind rate decay epsilon",
	"robbins_monro": "kind rate decay offset",

	"evidence":    "version random_seed cores",
	"predict":     "version kind draws random_seed cores",
	"sample":      "version draws random_seed",
	"validate":    "version folds group prob random_seed cores",
	"sensitivity": "version samples random_seed cores",
	"suggest":     "version count random_seed cores",
	"design":      "version kind count parameters inputs observed_inputs random_seed",
	"range":       "name lower upper",
}
