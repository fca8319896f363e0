package modeltest

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"vcal/core/internal/model"
	"vcal/internal/table"
)

// Reference is what a separate dense implementation found for a data set.
type Reference struct {
	Posterior     map[string]struct{ Mean, SD float64 }
	LogLikelihood map[string]json.RawMessage `json:"log_likelihood"`
}

// Simulation returns the simulation study of Kejzlar and Maiti on one of their data
// sets, such as "sim225". It skips the test if that is not beside the repository.
// Dense does not know this problem.
func Simulation(t testing.TB, name string) (*Problem, Reference) {
	t.Helper()
	_, file, _, _ := runtime.Caller(0)
	folder := filepath.Join(filepath.Dir(file), "..", "..", "..", "..", "shared", "cases", name)
	document, err := os.ReadFile(filepath.Join(folder, "reference.json"))
	if err != nil {
		t.Skipf("the reference data are not beside the repository: %v", err)
	}
	var reference Reference
	if err := json.Unmarshal(document, &reference); err != nil {
		t.Fatal(err)
	}
	kernel := Object{"family": "exp_quad", "eta": Gamma(1, 40), "ls": Gamma(1, 4), "ard": false}
	p := &Problem{Data: model.Data{Observations: readTable(t, folder, "observations"), Runs: readTable(t, folder, "runs")}}
	p.Document = encode(Object{
		"inputs": []string{"t1", "t2"}, "output": "y", "noise": Gamma(1, 80),
		"parameters":  []Object{{"name": "theta1", "prior": Normal(0.5, 0.1)}, {"name": "theta2", "prior": Normal(0.5, 0.1)}},
		"emulator":    Object{"kernel": kernel, "mean": "theta1*cos(t1) + theta2*sin(t2)", "nugget": 1e-5},
		"discrepancy": Object{"kernel": kernel, "mean": Normal(0, 0.25)},
	})
	p.Model = p.MustBuild(t)
	return p, reference
}

func readTable(t testing.TB, folder, name string) *table.Table {
	text, err := os.ReadFile(filepath.Join(folder, name+".csv"))
	if err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	read := &table.Table{Name: name, Rows: len(records) - 1}
	for c, heading := range records[0] {
		values := make([]float64, read.Rows)
		for i, record := range records[1:] {
			if values[i], err = strconv.ParseFloat(record[c], 64); err != nil {
				t.Fatal(err)
			}
		}
		read.Columns = append(read.Columns, table.Column{Name: heading, Values: values})
	}
	return read
}
