// Builders for the options of each call. Whatever is not set keeps its default.
// Each also has the setters of its namesake in keys.hpp.
#ifndef VCAL_OPTIONS_HPP
#define VCAL_OPTIONS_HPP

#include <string>
#include <utility>
#include <vector>

#include "keys.hpp"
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

struct Pathwise : detail::PathwiseKeys<Pathwise> {
  Pathwise() { set("kind", "pathwise"); }
};

struct Nuts : detail::NutsKeys<Nuts> {
  Nuts() { set("kind", "nuts"); }
};

// Tempering from the prior.
struct Smc : detail::SmcKeys<Smc> {
  Smc() { set("kind", "smc"); }
};

class Optimizer : public detail::OptimizerKeys<Optimizer> {
 public:
  static Optimizer adagrad() { return Optimizer("adagrad"); }
  static Optimizer adadelta() { return Optimizer("adadelta"); }
  static Optimizer rmsprop() { return Optimizer("rmsprop"); }
  static Optimizer robbins_monro() { return Optimizer("robbins_monro"); }

 private:
  explicit Optimizer(const char *kind) { set("kind", kind); }
};

struct BlackBox : detail::BlackBoxKeys<BlackBox> {
  BlackBox() { set("kind", "black_box"); }
  BlackBox &optimizer(const Optimizer &rule) { return set("optimizer", rule.json()); }

  BlackBox &start(const std::vector<double> &mean, const std::vector<double> &sd) {
    return set("start", Json().set("mean", mean).set("sd", sd));
  }
};

struct FitOptions : detail::FitOptionsKeys<FitOptions> {
  FitOptions &vine(const Vine &vine) { return set("vine", vine.json()); }
  FitOptions &method(const Pathwise &method) { return set("method", method.json()); }
  FitOptions &method(const BlackBox &method) { return set("method", method.json()); }
  FitOptions &method(const Nuts &method) { return set("method", method.json()); }
  FitOptions &method(const Smc &method) { return set("method", method.json()); }
};

// The seed defaults to the fit's own.
struct EvidenceOptions : detail::EvidenceOptionsKeys<EvidenceOptions> {};

struct CheckOptions : detail::CheckOptionsKeys<CheckOptions> {};

// The seed defaults to the fit's own.
struct LooOptions : detail::LooOptionsKeys<LooOptions> {};

struct PredictOptions : detail::PredictOptionsKeys<PredictOptions> {
  // In place of a column of the table. Each draw takes one value of it, for all rows.
  PredictOptions &uncertain(const std::string &column, const Prior &prior) {
    return set("uncertain", json_["uncertain"].set(column, prior.json()));
  }
};

// The seed defaults to the fit's own.
struct BestFitOptions : detail::BestFitOptionsKeys<BestFitOptions> {};

struct MeasureOptions : detail::MeasureOptionsKeys<MeasureOptions> {
  explicit MeasureOptions(std::size_t measurements) { count(measurements); }
  MeasureOptions &target(const std::vector<std::string> &names) { return set("target", names); }
};

struct SampleOptions : detail::SampleOptionsKeys<SampleOptions> {};

struct ValidateOptions : detail::ValidateOptionsKeys<ValidateOptions> {
  ValidateOptions &group(const std::vector<std::string> &columns) { return set("group", columns); }
};

struct SensitivityOptions : detail::SensitivityOptionsKeys<SensitivityOptions> {};

struct SuggestOptions : detail::SuggestOptionsKeys<SuggestOptions> {
  explicit SuggestOptions(std::size_t runs) { count(runs); }
};

// A standard deviation is a number, the name of the observations' column of them, or a list with
// either for each output. The seed defaults to the fit's own.
struct HistoryOptions : detail::HistoryOptionsKeys<HistoryOptions> {
  HistoryOptions &error(const Json &sd) { return set("error", sd); }
  HistoryOptions &tolerance(const Json &sd) { return set("tolerance", sd); }
};

struct ImplausibilityOptions : detail::ImplausibilityOptionsKeys<ImplausibilityOptions> {};

struct ProjectionOptions : detail::ProjectionOptionsKeys<ProjectionOptions> {
  ProjectionOptions &var_names(const std::vector<std::string> &names) {
    return set("var_names", names);
  }
};

class DesignOptions : public detail::DesignOptionsKeys<DesignOptions> {
 public:
  explicit DesignOptions(std::size_t runs) { count(runs); }

  DesignOptions &parameter(const std::string &name, double lower, double upper) {
    return append("parameters", range(name, lower, upper));
  }

  DesignOptions &input(const std::string &name, double lower, double upper) {
    return append("inputs", range(name, lower, upper));
  }

  // These spread a column evenly over the quantiles of a prior.
  DesignOptions &parameter(const std::string &name, const Prior &prior) {
    return append("parameters", entry(name, prior.json()));
  }

  DesignOptions &parameters(const std::vector<std::string> &names, const MvNormal &prior) {
    return append("parameters", entry(names, prior.json()));
  }

  DesignOptions &input(const std::string &name, const Prior &prior) {
    return append("inputs", entry(name, prior.json()));
  }

  // Inputs that take the values at which there are observations.
  DesignOptions &observed_inputs(const std::vector<std::string> &columns) {
    return set("observed_inputs", columns);
  }

 private:
  static Json range(const std::string &name, double lower, double upper) {
    return Json().set("name", name).set("lower", lower).set("upper", upper);
  }

  static Json entry(const Json &name, const Json &prior) {
    return Json().set("name", name).set("prior", prior);
  }
};

}  // namespace vcal

#endif
