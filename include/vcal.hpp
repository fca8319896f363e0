// vcal for C++17: a header-only wrapper of vcal.h, whose rules on threads,
// floating point and fork hold here too. Objects free themselves, copies share
// one immutable handle, and failures are thrown as vcal::Error.
#ifndef VCAL_HPP
#define VCAL_HPP

#include <cstdint>
#include <memory>
#include <optional>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "vcal.h"
#include "vcal/callback.hpp"
#include "vcal/model_spec.hpp"
#include "vcal/options.hpp"
#include "vcal/print.hpp"
#include "vcal/table.hpp"

namespace vcal {

namespace detail {

// Owns a handle, and keeps alive the simulator that it may call.
template <class Handle, vcal_status (*destroy)(Handle *)>
class Owner {
 public:
  // Takes over a handle.
  explicit Owner(Handle *handle, Simulator simulator = {})
      : simulator_(std::move(simulator)), handle_(handle, destroy) {}

  const Handle *get() const { return handle_.get(); }

 protected:
  template <class Function>
  Json document(Function function) const {
    Buffer buffer;
    call(function, get(), buffer.get());
    return buffer.json();
  }

  template <class Function, class... Arguments>
  Table table(Function function, Arguments... arguments) const {
    vcal_table *out = nullptr;
    Call(simulator_).run(function, get(), arguments..., &out);
    return Table(out);
  }

  template <class Result, class Function, class... Arguments>
  Result *make(const Progress &progress, Function function, Arguments... arguments) const {
    return Call(simulator_, progress).make<Result>(function, get(), arguments...);
  }

  Simulator simulator_;

 private:
  std::shared_ptr<Handle> handle_;
};

}  // namespace detail

inline std::string version() { return vcal_version(); }

inline std::string kernel_path() {
  const char *path = nullptr;
  detail::call(vcal_kernel_path, &path);
  return path;
}

// Chooses simulator runs, each repeated at every row of at. observed supplies the columns of
// observed_inputs.
inline Table design_at(const DesignOptions &options, Stream at, Stream observed = {},
                       const Progress &progress = {}) {
  vcal_table *out = nullptr;
  detail::Call({}, progress)
      .run(vcal_design_at, options.dump().c_str(), observed.get(), at.get(), &out);
  return Table(out);
}

// The same with one row for each run.
inline Table design(const DesignOptions &options, Stream observed = {},
                    const Progress &progress = {}) {
  return design_at(options, {}, std::move(observed), progress);
}

// A point holds the variables of Model::describe(), flattened, in that order.
class Likelihood : public detail::Owner<vcal_likelihood, vcal_likelihood_free> {
 public:
  using Owner::Owner;

  // log p(data | point), and its derivatives if gradient is given.
  double operator()(const std::vector<double> &point, std::vector<double> *gradient = nullptr,
                    const Progress &progress = {}) const {
    if (gradient) gradient->resize(point.size());
    double value = 0;
    detail::Call(simulator_, progress)
        .run(vcal_likelihood_eval, get(), point.data(), point.size(), &value,
             gradient ? gradient->data() : nullptr);
    return value;
  }

  Vine vine() const { return Vine(document(vcal_likelihood_vine)); }
};

// Everything that a model can be built from. Leave out what you do not have.
struct Data {
  Stream observations, runs, covariance;
  Simulator simulator;
};

// One step of a fit. vcal_fit_diagnostics lists the values of status and checks.
struct Stage {
  std::string name, status, checks;
  std::string emulator;  // The output whose emulator alone it concerns, or empty.
  std::int64_t evaluations, simulator_calls;
  Json figures;        // Numbers by name: figures["ess"].number(). Null if not measured.
  std::string reason;  // Why it has not passed, and what to do. Empty if it has.
};

// log p(observations | runs), and its standard error.
struct Evidence {
  double value, error;
};

class Model : public detail::Owner<vcal_model, vcal_model_free> {
 public:
  using Owner::Owner;

  Model(const ModelSpec &spec, Data data, const Progress &progress = {})
      : Model(build(spec, data, progress)) {}

  Model(const ModelSpec &spec, Stream observations, Stream runs = {})
      : Model(spec, Data{std::move(observations), std::move(runs), {}, {}}) {}

  Model(const ModelSpec &spec, Stream observations, Simulator simulator)
      : Model(spec, Data{std::move(observations), {}, {}, std::move(simulator)}) {}

  Json describe() const { return document(vcal_model_describe); }

  std::optional<Table> observations() const { return data(true); }
  std::optional<Table> runs() const { return data(false); }

  Table sample_prior(const SampleOptions &options = {}, const Progress &progress = {}) const {
    vcal_table *out = nullptr;
    detail::Call(simulator_, progress)
        .run(vcal_model_sample_prior, get(), options.dump().c_str(), &out);
    return Table(out);
  }

  Prediction predict_prior(Stream at = {}, const PredictOptions &options = {},
                           const Progress &progress = {}) const {
    return Prediction(
        make<vcal_table>(progress, vcal_model_predict_prior, at.get(), options.dump().c_str()));
  }

  // cores 0 means all.
  Likelihood likelihood(const Vine &vine = {}, int cores = 0, const Progress &progress = {}) const {
    return Likelihood(
        make<vcal_likelihood>(progress, vcal_model_likelihood, vine.dump().c_str(), cores),
        simulator_);
  }

  Fit fit(const FitOptions &options = {}, const Progress &progress = {}) const;

  // Begins from an earlier fit: to continue after max_time, or after adding rows.
  Fit fit_from(const Fit &start, const FitOptions &options = {},
               const Progress &progress = {}) const;

 private:
  static Model build(const ModelSpec &spec, Data &data, const Progress &progress) {
    Simulator own = data.simulator.for_new_model();
    const vcal_data given{sizeof given, data.observations.get(), data.runs.get(),
                          data.covariance.get(), own.get()};
    vcal_model *out = nullptr;
    detail::Call(own, progress).run(vcal_model_new, spec.dump().c_str(), &given, &out);
    const Model model(out, own);
    if (own.get()) own.take_names(model.describe());
    return model;
  }

  std::optional<Table> data(bool observed) const {
    vcal_table *out = nullptr;
    detail::call(vcal_model_data, get(), observed ? &out : nullptr, observed ? nullptr : &out);
    return out ? std::optional<Table>(out) : std::nullopt;
  }
};

// What one or more waves of history matching leave of the first one's prior.
class HistoryMatch : public detail::Owner<vcal_history, vcal_history_free> {
 public:
  using Owner::Owner;

  Json describe() const { return document(vcal_history_describe); }
  double fraction() const { return describe()["fraction"].number(); }
  double fraction_error() const { return describe()["fraction_error"].number(); }
  std::vector<std::string> warnings() const { return describe()["warnings"].strings(); }

  // Of each row of a table of parameters.
  std::vector<double> implausibility(Stream points, const ImplausibilityOptions &options = {},
                                     const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_history_implausibility, points.get(),
                                  options.dump().c_str()))
        .numbers("implausibility");
  }

  // The next wave's runs, at the rows of at or else at the observations' inputs.
  Table design(const SuggestOptions &options, Stream at = {}, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_history_design, at.get(), options.dump().c_str()));
  }

  // What a plot of pairs of parameters needs.
  Table projection(const ProjectionOptions &options = {}, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_history_projection, options.dump().c_str()));
  }
};

class Fit : public detail::Owner<vcal_fit, vcal_fit_free> {
 public:
  using Owner::Owner;

  // A live simulator is not saved, so it is given again. warnings() says if it is another.
  static Fit load(const std::string &path, const Simulator &simulator = {},
                  const Progress &progress = {}) {
    Simulator own = simulator.for_new_model();
    if (own.get()) {  // Loading calls it, and it may ask for its values by name.
      vcal_fit *bare = nullptr;
      detail::Call({}, progress).run(vcal_fit_load, path.c_str(), nullptr, &bare);
      own.take_names(Fit(bare, {}).model().describe());
    }
    return restore(own, progress, vcal_fit_load, path.c_str());
  }

  static Fit from_bytes(std::string_view bytes, const Simulator &simulator = {},
                        const Progress &progress = {}) {
    return restore(simulator.for_new_model(), progress, vcal_fit_from_bytes, bytes.data(), bytes.size());
  }

  void save(const std::string &path, const Progress &progress = {}) const {
    detail::Call({}, progress).run(vcal_fit_save, get(), path.c_str());
  }

  std::string to_bytes(const Progress &progress = {}) const {
    Buffer buffer;
    detail::Call({}, progress).run(vcal_fit_to_bytes, get(), buffer.get());
    return std::string(buffer.bytes());
  }

  Model model() const {
    vcal_model *out = nullptr;
    detail::call(vcal_fit_model, get(), &out);
    return Model(out, simulator_);
  }

  Table draws() const { return table(vcal_fit_draws); }
  Table sample_stats() const { return table(vcal_fit_sample_stats); }
  Table variational() const { return table(vcal_fit_variational); }
  Table trace() const { return table(vcal_fit_trace); }
  Table summary() const { return table(vcal_fit_summary); }

  // The quantiles are named for their levels: q2.5 and q97.5 at 0.95.
  Table summary(double prob) const { return table(vcal_fit_summary_at, prob); }

  Json diagnostics() const { return document(vcal_fit_diagnostics); }
  bool converged() const { return diagnostics()["converged"].boolean(); }
  Vine vine() const { return Vine(diagnostics()["vine"]); }

  // Printing the fit shows these too.
  std::vector<std::string> warnings() const { return diagnostics()["warnings"].strings(); }

  // What ran, in order.
  std::vector<Stage> stages() const {
    const auto text = [](const Json &value) { return value.is_null() ? "" : value.string(); };
    const auto count = [](const Json &value) { return static_cast<std::int64_t>(value.number()); };
    std::vector<Stage> out;
    for (const Json &stage : diagnostics()["stages"].items()) {
      out.push_back({text(stage["name"]), text(stage["status"]), text(stage["checks"]),
                     text(stage["emulator"]), count(stage["evaluations"]),
                     count(stage["simulator_calls"]), stage["figures"], text(stage["reason"])});
    }
    return out;
  }

  // Throws InputError if the fit is truncated, modular or not converged.
  Evidence log_evidence(const EvidenceOptions &options = {}, const Progress &progress = {}) const {
    Buffer buffer;
    detail::Call(simulator_, progress)
        .fill(buffer.get(), vcal_fit_log_evidence, get(), options.dump().c_str());
    const Json found = buffer.json();
    return {found["value"].number(), found["error"].number()};
  }

  // The residuals. Its info() has each check's status.
  Table check(const CheckOptions &options = {}, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_check, options.dump().c_str()));
  }

  // A row for each observed value. Its info() has elpd and se.
  Table loo(const LooOptions &options = {}, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_loo, options.dump().c_str()));
  }

  // What compare needs of this fit.
  Table score(const LooOptions &options = {}, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_score, options.dump().c_str()));
  }

  // Without at, predicts at the observations.
  Prediction predict(Stream at = {}, const PredictOptions &options = {},
                     const Progress &progress = {}) const {
    return Prediction(
        make<vcal_table>(progress, vcal_fit_predict, at.get(), options.dump().c_str()));
  }

  // The two tables are needed only for the columns that options.group names.
  Table validate(const ValidateOptions &options = {}, Stream observations = {}, Stream runs = {},
                 const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_validate, observations.get(), runs.get(),
                                  options.dump().c_str()));
  }

  Table sensitivity(const SensitivityOptions &options = {}, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_sensitivity, options.dump().c_str()));
  }

  Table suggest_runs(const SuggestOptions &options, const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_suggest_runs, options.dump().c_str()));
  }

  // Whole curves at the rows of at, for the predictions at those of target. Either may be {}.
  Table suggest_runs_at(const SuggestOptions &options, Stream at, Stream target = {},
                        const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_suggest_runs_at, at.get(), target.get(),
                                  options.dump().c_str()));
  }

  // Where the simulator is closest to reality, at the rows of at or else of the observations.
  BestFit best_fit(Stream at = {}, const BestFitOptions &options = {},
                   const Progress &progress = {}) const {
    return BestFit(make<vcal_table>(progress, vcal_fit_best_fit, at.get(), options.dump().c_str()));
  }

  // Columns row and gain. With a target they serve the predictions at its rows.
  Table suggest_measurements(const MeasureOptions &options, Stream candidates, Stream target = {},
                             const Progress &progress = {}) const {
    return Table(make<vcal_table>(progress, vcal_fit_suggest_measurements, candidates.get(),
                                  target.get(), options.dump().c_str()));
  }

  // Rules out the parameters at which the emulator is too far from the observations.
  HistoryMatch history_match(Stream observations, const HistoryOptions &options,
                             const std::optional<HistoryMatch> &previous = {},
                             const Progress &progress = {}) const {
    return HistoryMatch(make<vcal_history>(progress, vcal_fit_history_match, observations.get(),
                                           previous ? previous->get() : nullptr,
                                           options.dump().c_str()));
  }

  // Prints the summary with the best fit beside it, then the verdict, notes and warnings.
  friend std::ostream &operator<<(std::ostream &out, const Fit &fit) {
    const Table best(fit.make<vcal_table>({}, vcal_fit_beside_summary));
    detail::Grid grid(fit.summary());
    grid.insert(3, detail::Grid(best));
    out << grid << (fit.converged() ? "Converged.\n" : "NOT converged.\n");
    detail::print_lines(out, "", fit.diagnostics()["choices"].strings());
    detail::print_lines(out, "", best.info()["notes"].strings());
    detail::print_lines(out, "Warning: ", best.warnings());
    return detail::print_lines(out, "Warning: ", fit.warnings());
  }

 private:
  template <class Function, class... Arguments>
  static Fit restore(Simulator own, const Progress &progress, Function function,
                     Arguments... arguments) {
    vcal_fit *out = nullptr;
    detail::Call(own, progress).run(function, arguments..., own.get(), &out);
    const Fit fit(out, own);
    if (own.get()) own.take_names(fit.model().describe());
    return fit;
  }
};

// Ranks fits of the same observations, the best first.
inline Table compare(const std::vector<std::pair<std::string, Fit>> &fits,
                     const LooOptions &options = {}, const Progress &progress = {}) {
  std::vector<Table> scores;
  std::vector<const char *> names;
  std::vector<const vcal_table *> handles;
  for (const auto &[name, fit] : fits) {
    names.push_back(name.c_str());
    handles.push_back(scores.emplace_back(fit.score(options, progress)).get());
  }
  vcal_table *out = nullptr;
  detail::call(vcal_compare, names.data(), handles.data(), fits.size(), &out);
  return Table(out);
}

inline Fit Model::fit(const FitOptions &options, const Progress &progress) const {
  return Fit(make<vcal_fit>(progress, vcal_model_fit, options.dump().c_str()), simulator_);
}

inline Fit Model::fit_from(const Fit &start, const FitOptions &options,
                           const Progress &progress) const {
  return Fit(make<vcal_fit>(progress, vcal_model_fit_from, start.get(), options.dump().c_str()),
             simulator_);
}

}  // namespace vcal

#endif
