// Builders for the model document. Whatever is not set keeps its default, and
// the library checks the values when the model is built.
#ifndef VCAL_MODEL_SPEC_HPP
#define VCAL_MODEL_SPEC_HPP

#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "json.hpp"

namespace vcal {

namespace detail {

// A JSON object whose setters can be chained.
template <class Self>
class Builder {
 public:
  const Json &json() const { return json_; }
  std::string dump() const { return json_.dump(); }

 protected:
  Self &set(const char *key, Json value) {
    json_.set(key, std::move(value));
    return static_cast<Self &>(*this);
  }

  Self &append(const char *key, Json value) {
    json_.append(key, std::move(value));
    return static_cast<Self &>(*this);
  }

  Json json_ = Json::object();
};

inline Json family(const char *name) { return Json().set("family", name); }

}  // namespace detail

// A prior, a number that fixes the value, or the default.
class Prior {
 public:
  Prior() = default;
  Prior(double fixed) : json_(fixed) {}
  const Json &json() const { return json_; }

  // The families and their arguments are PyMC's: beta and lam are rates.
  static Prior normal(double mu, double sigma) { return of("normal", "mu", mu, "sigma", sigma); }
  static Prior log_normal(double mu, double sigma) {
    return of("log_normal", "mu", mu, "sigma", sigma);
  }
  static Prior half_normal(double sigma) { return of("half_normal", "sigma", sigma); }
  static Prior exponential(double lam) { return of("exponential", "lam", lam); }
  static Prior gamma(double alpha, double beta) {
    return of("gamma", "alpha", alpha, "beta", beta);
  }
  static Prior beta(double alpha, double beta) { return of("beta", "alpha", alpha, "beta", beta); }

  static Prior inverse_gamma(double alpha, double beta) {
    return of("inverse_gamma", "alpha", alpha, "beta", beta);
  }

  static Prior uniform(double lower, double upper) {
    return of("uniform", "lower", lower, "upper", upper);
  }

  static Prior log_uniform(double lower, double upper) {
    return of("log_uniform", "lower", lower, "upper", upper);
  }

  static Prior half_cauchy(double beta) { return of("half_cauchy", "beta", beta); }

  static Prior student_t(double nu, double mu, double sigma) {
    Prior prior = of("student_t", "mu", mu, "sigma", sigma);
    prior.json_.set("nu", nu);
    return prior;
  }

  // Either bound may be infinite.
  static Prior truncated_normal(double mu, double sigma, double lower, double upper = HUGE_VAL) {
    Prior prior = of("truncated_normal", "mu", mu, "sigma", sigma);
    if (lower != -HUGE_VAL) prior.json_.set("lower", lower);
    if (upper != HUGE_VAL) prior.json_.set("upper", upper);
    return prior;
  }

 private:
  static Prior of(const char *family, const char *first, double a, const char *second = nullptr,
                  double b = 0) {
    Prior prior;
    prior.json_ = detail::family(family).set(first, a);
    if (second) prior.json_.set(second, b);
    return prior;
  }

  Json json_;
};

// A parameter with one value for each level of a column of the observations.
class ByGroup : public detail::Builder<ByGroup> {
 public:
  explicit ByGroup(const std::string &column) { set("family", "by_group").set("column", column); }

  // The prior of each level, if they are independent.
  ByGroup &prior(const Prior &each) { return set("prior", each.json()); }
  // The mean and the standard deviation of the levels' population, or with log of their logarithms.
  ByGroup &mu(const Prior &mean) { return set("mu", mean.json()); }
  ByGroup &sigma(const Prior &sd) { return set("sigma", sd.json()); }
  ByGroup &log(bool on = true) { return set("log", on); }
};

// A joint normal prior of several parameters.
class MvNormal : public detail::Builder<MvNormal> {
 public:
  MvNormal(const std::vector<double> &mu, const std::vector<std::vector<double>> &cov) {
    set("family", "mv_normal").set("mu", mu).set("cov", cov);
  }
};

class Kernel : public detail::Builder<Kernel> {
 public:
  static Kernel exp_quad() { return Kernel("exp_quad"); }
  static Kernel matern52() { return Kernel("matern52"); }
  static Kernel matern32() { return Kernel("matern32"); }
  static Kernel matern12() { return Kernel("matern12"); }

  // As in PyMC. Times are in days.
  static Kernel periodic(const Prior &period) {
    return Kernel("periodic").set("period", period.json());
  }

  // The setters below are for the parts. The library refuses them on a sum or a product.
  friend Kernel operator+(const Kernel &a, const Kernel &b) { return a.joined("sum", b); }
  friend Kernel operator*(const Kernel &a, const Kernel &b) { return a.joined("product", b); }

  Kernel &eta(const Prior &amplitude) { return set("eta", amplitude.json()); }
  Kernel &ls(const Prior &scale) { return set("ls", scale.json()); }
  Kernel &ard(bool each_column) { return set("ard", each_column); }

  Kernel &ls(const std::string &column, const Prior &scale) {
    return set("ls_by_column", json_["ls_by_column"].set(column, scale.json()));
  }

  // The columns that it reads; by default all.
  Kernel &active_dims(const std::vector<std::string> &columns) {
    return set("active_dims", columns);
  }

 private:
  explicit Kernel(const char *family) { set("family", family); }

  Kernel joined(const char *family, const Kernel &other) const {
    return Kernel(family).append("kernels", json()).append("kernels", other.json());
  }
};

// Errors whose size differs from row to row, or that are correlated.
class Noise : public detail::Builder<Noise> {
 public:
  explicit Noise(const Prior &sigma = {}) { set("family", "noise").set("sigma", sigma.json()); }

  // A further standard deviation, as a share of the simulator's value.
  Noise &relative(const Prior &share) { return set("relative", share.json()); }
  // Columns along which log sigma varies smoothly.
  Noise &over(const std::vector<std::string> &columns) { return set("over", columns); }
  // A column with one sigma for each level.
  Noise &by(const std::string &column) { return set("by", column); }
  // An input along which errors are correlated, and a column between whose levels they are not.
  Noise &ar1(const std::string &input) { return set("ar1", input); }
  Noise &series(const std::string &column) { return set("series", column); }
};

// The distribution of the observations' errors.
class Family : public detail::Builder<Family> {
 public:
  static Family gaussian() { return Family("gaussian"); }
  static Family poisson() { return Family("poisson"); }
  static Family t(const Prior &nu = {}) { return Family("t").set("nu", nu.json()); }

  static Family negative_binomial(const Prior &alpha = {}) {
    return Family("negativebinomial").set("alpha", alpha.json());
  }

 private:
  explicit Family(const char *name) { set("name", name); }
};

class GP : public detail::Builder<GP> {
 public:
  GP &kernel(const Kernel &kernel) { return set("kernel", kernel.json()); }
  GP &mean(const Prior &constant) { return set("mean", constant.json()); }
  GP &formula_mean(const std::string &formula) { return set("mean", formula); }
  GP &linear_mean() { return set("mean", detail::family("linear")); }
  GP &nugget(const Prior &sd) { return set("nugget", sd.json()); }
  GP &nugget(const Noise &noise) { return set("nugget", noise.json()); }
};

// The plural setters are for a model with a list of outputs: one entry for each.
class ModelSpec : public detail::Builder<ModelSpec> {
  using Names = std::vector<std::string>;

 public:
  ModelSpec() { set("version", 1).inputs({}); }

  ModelSpec &inputs(const std::vector<std::string> &columns) { return set("inputs", columns); }
  // Those of the inputs whose values are labels.
  ModelSpec &categorical(const Names &columns) { return set("categorical", columns); }
  ModelSpec &output(const std::string &column) { return set("output", column); }
  ModelSpec &outputs(const std::vector<std::string> &columns) { return set("output", columns); }

  // Adds one. The default prior is uniform over the runs' range.
  ModelSpec &parameter(const std::string &name, const Prior &prior = {}) {
    return append("parameters", Json().set("name", name).set("prior", prior.json()));
  }

  ModelSpec &parameter(const std::string &name, const ByGroup &group) {
    return append("parameters", Json().set("name", name).set("prior", group.json()));
  }

  ModelSpec &parameters(const Names &names, const MvNormal &prior) {
    return append("parameters", Json().set("name", names).set("prior", prior.json()));
  }

  // Adds an inequality between formulas of the parameters, such as "k1 < k2".
  ModelSpec &constraint(const std::string &text) { return append("constraints", text); }

  // The simulator, in place of runs or a callback.
  ModelSpec &formula(const std::string &text) { return set("simulator", text); }
  ModelSpec &formulas(const std::vector<std::string> &texts) { return set("simulator", texts); }

  ModelSpec &emulator(const GP &gp) { return set("emulator", gp.json()); }
  ModelSpec &discrepancy(const GP &gp) { return set("discrepancy", gp.json()); }
  ModelSpec &no_discrepancy() { return set("discrepancy", Json()); }
  ModelSpec &components(std::size_t count) { return set("components", count); }
  ModelSpec &drop_missing(bool drop = true) { return set("missing", drop ? "drop" : "error"); }

  ModelSpec &noise(const Prior &sigma) { return set("noise", sigma.json()); }
  ModelSpec &noise(const Noise &noise) { return set("noise", noise.json()); }
  ModelSpec &noises(const std::vector<Prior> &sigmas) { return set("noise", each(sigmas)); }
  ModelSpec &varied_noises(const std::vector<Noise> &noises) { return set("noise", each(noises)); }
  ModelSpec &family(const Family &family) { return set("family", family.json()); }
  ModelSpec &stochastic(bool on = true) { return set("stochastic", on); }

  // The column of known standard deviations, of the observations or the runs. In a list, "" is none.
  ModelSpec &error(const std::string &column) { return set("error", column); }
  ModelSpec &errors(const Names &columns) { return set("error", some(columns)); }
  ModelSpec &run_error(const std::string &column) { return set("run_error", column); }
  ModelSpec &run_errors(const Names &columns) { return set("run_error", some(columns)); }

  // "log", "log1p", "sqrt" or "logit". In a list, "" is none.
  ModelSpec &transform(const std::string &name) { return set("transform", name); }
  ModelSpec &transforms(const Names &names) { return set("transform", some(names)); }

  // Adds one, with a value for each output.
  ModelSpec &coordinate(const std::string &name, const std::vector<double> &values) {
    return append("coords", Json().set("name", name).set("values", values));
  }

 private:
  template <class T>
  static std::vector<Json> each(const std::vector<T> &items) {
    std::vector<Json> list;
    for (const T &item : items) list.push_back(item.json());
    return list;
  }

  static std::vector<Json> some(const Names &names) {
    std::vector<Json> list;
    for (const std::string &name : names) list.push_back(name.empty() ? Json() : Json(name));
    return list;
  }
};

}  // namespace vcal

#endif
