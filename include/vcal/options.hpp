// Builders for the options of each call. Whatever is not set keeps its default.
#ifndef VCAL_OPTIONS_HPP
#define VCAL_OPTIONS_HPP

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "model_spec.hpp"

namespace vcal {

// Which rows each row is conditioned on. The default is chosen by the fit.
class Vine : public detail::Builder<Vine> {
 public:
  Vine() = default;

  explicit Vine(const Json &document) {
    if (!document.is_null()) json_ = document;
  }

  static Vine exact() { return of("exact"); }
  static Vine nearest() { return of("nearest"); }
  static Vine nearest(std::size_t truncation) { return nearest().set("truncation", truncation); }
  static Vine dvine(std::size_t truncation) { return of("dvine").set("truncation", truncation); }
  static Vine cvine(std::size_t truncation) { return of("cvine").set("truncation", truncation); }

  // Of a D-vine or C-vine: "given", "maximin", "sorted" or "random".
  Vine &order(const std::string &name) { return set("order", name); }

 private:
  static Vine of(const char *kind) { return Vine().set("kind", kind); }
};

struct Pathwise : detail::Builder<Pathwise> {
  Pathwise() { set("kind", "pathwise"); }
  Pathwise &family(const std::string &name) {
    return set("family", name);
  }  // "full_rank", "mean_field"
  Pathwise &steps(std::size_t count) { return set("steps", count); }
  Pathwise &samples(std::size_t count) { return set("samples", count); }
  Pathwise &tolerance(double value) { return set("tolerance", value); }
};

struct Nuts : detail::Builder<Nuts> {
  Nuts() { set("kind", "nuts"); }
  Nuts &tune(std::size_t steps) { return set("tune", steps); }
  Nuts &chains(std::size_t count) { return set("chains", count); }
  Nuts &target_accept(double rate) { return set("target_accept", rate); }
};

// Tempering from the prior.
struct Smc : detail::Builder<Smc> {
  Smc() { set("kind", "smc"); }
  Smc &particles(std::size_t count) { return set("particles", count); }  // At least 100.
};

class Optimizer : public detail::Builder<Optimizer> {
 public:
  static Optimizer adagrad() { return Optimizer("adagrad"); }
  static Optimizer adadelta() { return Optimizer("adadelta"); }
  static Optimizer rmsprop() { return Optimizer("rmsprop"); }
  static Optimizer robbins_monro() { return Optimizer("robbins_monro"); }

  Optimizer &rate(double value) { return set("rate", value); }
  Optimizer &decay(double value) { return set("decay", value); }
  Optimizer &epsilon(double value) { return set("epsilon", value); }
  Optimizer &initial(double value) { return set("initial", value); }
  Optimizer &offset(double value) { return set("offset", value); }

 private:
  explicit Optimizer(const char *kind) { set("kind", kind); }
};

struct BlackBox : detail::Builder<BlackBox> {
  BlackBox() { set("kind", "black_box"); }
  BlackBox &steps(std::size_t count) { return set("steps", count); }
  BlackBox &samples(std::size_t count) { return set("samples", count); }
  BlackBox &edges(std::size_t count) { return set("edges", count); }
  BlackBox &tolerance(double value) { return set("tolerance", value); }
  BlackBox &rao_blackwell(bool on) { return set("rao_blackwell", on); }
  BlackBox &control_variates(std::size_t count) { return set("control_variates", count); }
  BlackBox &overdispersion(double tau) { return set("overdispersion", tau); }
  BlackBox &adapt_overdispersion(bool on) { return set("adapt_overdispersion", on); }
  BlackBox &optimizer(const Optimizer &rule) { return set("optimizer", rule.json()); }
  BlackBox &max_truncation(std::size_t most) { return set("max_truncation", most); }
  BlackBox &truncation_tolerance(double value) { return set("truncation_tolerance", value); }

  BlackBox &start(const std::vector<double> &mean, const std::vector<double> &sd) {
    return set("start", Json().set("mean", mean).set("sd", sd));
  }
};

namespace detail {

template <class Self>
struct Seeded : Builder<Self> {
  Self &random_seed(std::uint64_t seed) { return this->set("random_seed", seed); }
};

template <class Self>
struct Parallel : Seeded<Self> {
  Self &cores(std::size_t most) { return this->set("cores", most); }
};

}  // namespace detail

struct FitOptions : detail::Parallel<FitOptions> {
  FitOptions &vine(const Vine &vine) { return set("vine", vine.json()); }
  FitOptions &method(const Pathwise &method) { return set("method", method.json()); }
  FitOptions &method(const BlackBox &method) { return set("method", method.json()); }
  FitOptions &method(const Nuts &method) { return set("method", method.json()); }
  FitOptions &method(const Smc &method) { return set("method", method.json()); }
  FitOptions &draws(std::size_t count) { return set("draws", count); }
  FitOptions &max_time(double seconds) { return set("max_time", seconds); }
  FitOptions &modular(bool on = true) { return set("modular", on); }
};

// The seed defaults to the fit's own.
struct EvidenceOptions : detail::Parallel<EvidenceOptions> {};

struct PredictOptions : detail::Parallel<PredictOptions> {
  // "observation", "reality", "simulator" or "discrepancy".
  PredictOptions &kind(const std::string &name) { return set("kind", name); }
  PredictOptions &draws(std::size_t count) { return set("draws", count); }
};

struct SampleOptions : detail::Seeded<SampleOptions> {
  SampleOptions &draws(std::size_t count) { return set("draws", count); }
};

struct ValidateOptions : detail::Parallel<ValidateOptions> {
  ValidateOptions &folds(std::size_t count) { return set("folds", count); }
  ValidateOptions &group(const std::vector<std::string> &columns) { return set("group", columns); }
  ValidateOptions &prob(double level) { return set("prob", level); }
};

struct SensitivityOptions : detail::Parallel<SensitivityOptions> {
  SensitivityOptions &samples(std::size_t count) { return set("samples", count); }
};

struct SuggestOptions : detail::Parallel<SuggestOptions> {
  explicit SuggestOptions(std::size_t count) { set("count", count); }
};

class DesignOptions : public detail::Seeded<DesignOptions> {
 public:
  explicit DesignOptions(std::size_t count) { set("count", count); }

  // "lhs", "maximin", "sobol" or "grid".
  DesignOptions &kind(const std::string &name) { return set("kind", name); }

  DesignOptions &parameter(const std::string &name, double lower, double upper) {
    return append("parameters", range(name, lower, upper));
  }

  DesignOptions &input(const std::string &name, double lower, double upper) {
    return append("inputs", range(name, lower, upper));
  }

  // Inputs that take the values at which there are observations.
  DesignOptions &observed_inputs(const std::vector<std::string> &columns) {
    return set("observed_inputs", columns);
  }

 private:
  static Json range(const std::string &name, double lower, double upper) {
    return Json().set("name", name).set("lower", lower).set("upper", upper);
  }
};

}  // namespace vcal

#endif
