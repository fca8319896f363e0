// The setters of options that are numbers, flags or choices.
// Generated from schema/ by tools/cpp_keys.py; run `make generate` after changing those.
#ifndef VCAL_KEYS_HPP
#define VCAL_KEYS_HPP

#include <cstdint>
#include <string>

#include "model_spec.hpp"

namespace vcal::detail {

template <class Self>
struct PathwiseKeys : Builder<Self> {
  // One of "full_rank", "mean_field". By default "full_rank".
  Self &family(const std::string &value) { return this->set("family", value); }
  // Absent or 0: automatic.
  Self &steps(std::size_t value) { return this->set("steps", value); }
  // Absent or 0: automatic.
  Self &samples(std::size_t value) { return this->set("samples", value); }
  // Absent or 0: automatic.
  Self &tolerance(double value) { return this->set("tolerance", value); }
};

template <class Self>
struct NutsKeys : Builder<Self> {
  // Absent or 0: automatic.
  Self &tune(std::size_t value) { return this->set("tune", value); }
  // Absent or 0: automatic.
  Self &chains(std::size_t value) { return this->set("chains", value); }
  // Absent or 0: automatic.
  Self &target_accept(double value) { return this->set("target_accept", value); }
};

template <class Self>
struct SmcKeys : Builder<Self> {
  // Absent: automatic.
  Self &particles(std::size_t value) { return this->set("particles", value); }
};

template <class Self>
struct BlackBoxKeys : Builder<Self> {
  // By default 25000.
  Self &steps(std::size_t value) { return this->set("steps", value); }
  // By default 50.
  Self &samples(std::size_t value) { return this->set("samples", value); }
  // By default 1.
  Self &edges(std::size_t value) { return this->set("edges", value); }
  // By default true.
  Self &rao_blackwell(bool value = true) { return this->set("rao_blackwell", value); }
  // 0: none. By default 10.
  Self &control_variates(std::size_t value) { return this->set("control_variates", value); }
  // Null or 1: none. By default 2.
  Self &overdispersion(double value) { return this->set("overdispersion", value); }
  // By default true.
  Self &adapt_overdispersion(bool value = true) { return this->set("adapt_overdispersion", value); }
  // By default 0.
  Self &tolerance(double value) { return this->set("tolerance", value); }
  // Raise the truncation one at a time, up to this. Absent or 0: keep it.
  Self &max_truncation(std::size_t value) { return this->set("max_truncation", value); }
  // By default 0.1.
  Self &truncation_tolerance(double value) { return this->set("truncation_tolerance", value); }
};

template <class Self>
struct OptimizerKeys : Builder<Self> {
  Self &rate(double value) { return this->set("rate", value); }
  Self &initial(double value) { return this->set("initial", value); }
  Self &epsilon(double value) { return this->set("epsilon", value); }
  Self &decay(double value) { return this->set("decay", value); }
  Self &offset(double value) { return this->set("offset", value); }
};

template <class Self>
struct FitOptionsKeys : Builder<Self> {
  // By default 2000.
  Self &draws(std::size_t value) { return this->set("draws", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
  // In seconds.
  Self &max_time(double value) { return this->set("max_time", value); }
  // The most calls of a simulator that is a function. Absent: no limit.
  Self &max_calls(std::uint64_t value) { return this->set("max_calls", value); }
  // Fit the emulator to the runs alone. By default false.
  Self &modular(bool value = true) { return this->set("modular", value); }
};

template <class Self>
struct EvidenceOptionsKeys : Builder<Self> {
  // Absent: the fit's own seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct CheckOptionsKeys : Builder<Self> {
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct LooOptionsKeys : Builder<Self> {
  // Absent: the fit's own seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct PredictOptionsKeys : Builder<Self> {
  // One of "observation", "reality", "simulator", "discrepancy", "run". By default "observation".
  Self &kind(const std::string &value) { return this->set("kind", value); }
  // 0 gives the mean and sd alone. By default 1000.
  Self &draws(std::size_t value) { return this->set("draws", value); }
  // The most posterior draws to use. Absent: all.
  Self &points(std::size_t value) { return this->set("points", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct SampleOptionsKeys : Builder<Self> {
  // By default 2000.
  Self &draws(std::size_t value) { return this->set("draws", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
};

template <class Self>
struct ValidateOptionsKeys : Builder<Self> {
  // By default 5.
  Self &folds(std::size_t value) { return this->set("folds", value); }
  // By default 0.9.
  Self &prob(double value) { return this->set("prob", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct SensitivityOptionsKeys : Builder<Self> {
  // By default 4096.
  Self &samples(std::size_t value) { return this->set("samples", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct SuggestOptionsKeys : Builder<Self> {
  // By default 1.
  Self &count(std::size_t value) { return this->set("count", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct BestFitOptionsKeys : Builder<Self> {
  // Absent: the fit's own seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct MeasureOptionsKeys : Builder<Self> {
  // By default 1.
  Self &count(std::size_t value) { return this->set("count", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct HistoryOptionsKeys : Builder<Self> {
  // The implausibility above which a point is ruled out. By default 3.
  Self &threshold(double value) { return this->set("threshold", value); }
  // Absent: the fit's own.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct ImplausibilityOptionsKeys : Builder<Self> {
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct ProjectionOptionsKeys : Builder<Self> {
  // Absent: the match's own.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
  // Absent or 0: all cores.
  Self &cores(std::size_t value) { return this->set("cores", value); }
};

template <class Self>
struct DesignOptionsKeys : Builder<Self> {
  // One of "lhs", "maximin", "sobol", "grid". By default "lhs".
  Self &kind(const std::string &value) { return this->set("kind", value); }
  Self &count(std::size_t value) { return this->set("count", value); }
  // Absent: a fresh seed.
  Self &random_seed(std::uint64_t value) { return this->set("random_seed", value); }
};

}  // namespace vcal::detail

#endif
