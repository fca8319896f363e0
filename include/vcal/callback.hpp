// Callbacks. An exception thrown in one is caught before it reaches the
// library, and thrown again by the call that it ended.
#ifndef VCAL_CALLBACK_HPP
#define VCAL_CALLBACK_HPP

#include <algorithm>
#include <cstdint>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "error.hpp"
#include "json.hpp"

namespace vcal {

// Runs on the calling thread about every 100 ms. Return false to cancel.
using Progress = std::function<bool(std::string_view stage, double fraction)>;

namespace detail {

class Call;

// A model's names for what its simulator is given.
struct Names {
  std::vector<std::string> inputs, parameters;
  std::vector<std::vector<std::string>> levels;  // per input; none unless it is categorical
};

}  // namespace detail

class Model;
class Fit;

// Where to evaluate a simulator. Its arrays are valid until the simulator returns.
struct Query {
  // In the model's order: inputs[c][i] is input c of row i.
  const double *const *inputs;
  std::size_t n_inputs, rows;
  const double *parameters;
  std::size_t n_parameters;
  const detail::Names *names = nullptr;

  // By name, whatever the model's order: input("x")[i] is x in row i.
  const double *input(std::string_view name) const {
    return inputs[find(&detail::Names::inputs, "input", name)];
  }

  double parameter(std::string_view name) const {
    return parameters[find(&detail::Names::parameters, "parameter", name)];
  }

  // A categorical input in one row. input() gives only its place among the model's levels.
  const std::string &label(std::string_view name, std::size_t row) const {
    const std::size_t c = find(&detail::Names::inputs, "input", name);
    const std::vector<std::string> &levels = names->levels[c];
    const std::string asked = "the simulator asked for a label of \"" + std::string(name) + "\"";
    if (levels.empty()) throw InputError(asked + ", which is not categorical");
    const auto place = static_cast<std::size_t>(inputs[c][row]);
    if (place < levels.size()) return levels[place];
    throw InputError(asked + " that the model has not seen; it is first in row " +
                     std::to_string(place - levels.size()) + " of the table");
  }

 private:
  std::size_t find(std::vector<std::string> detail::Names::*list, const char *kind,
                   std::string_view name) const {
    if (!names) {
      throw InputError("a Query has names only in calls on a vcal::Model, Fit or Likelihood");
    }
    const std::vector<std::string> &known = names->*list;
    const auto found = std::find(known.begin(), known.end(), name);
    if (found != known.end()) return static_cast<std::size_t>(found - known.begin());
    throw InputError(std::string("the simulator asked for the ") + kind + " \"" +
                     std::string(name) + "\", but the model's " + kind + "s are " +
                     Json(known).dump());
  }
};

// Many queries at the same inputs, to be answered in any order or all at once.
struct Batch {
  std::vector<Query> queries;
  const volatile std::int32_t *stop;

  // True once no more results are wanted, as when max_time runs out.
  bool stopped() const { return *stop != 0; }
};

// A live simulator. Copies share it, and what is made from it keeps it alive.
class Simulator {
 public:
  // Returns values[rows][outputs], or as a Jacobian [rows][outputs][parameters],
  // row-major. A NaN rejects the point.
  using Function = std::function<std::vector<double>(const Query &)>;

  // Returns what a Function would for each query, in their order. An empty result rejects that
  // point, as a NaN does. Once the batch is stopped, the last results may be left out.
  using BatchFunction = std::function<std::vector<std::vector<double>>(const Batch &)>;

  Simulator() = default;  // None.

  // Without a Jacobian, finite differences are used.
  explicit Simulator(Function eval, Function jacobian = {}, bool thread_safe = false)
      : binding_(std::make_shared<Binding>()) {
    const auto state = binding_->state = std::make_shared<State>();
    binding_->c = {sizeof(vcal_simulator), eval ? run<&State::eval> : nullptr,
                   jacobian ? run<&State::jacobian> : nullptr, binding_.get(), thread_safe,
                   nullptr};
    state->eval = std::move(eval);
    state->jacobian = std::move(jacobian);
  }

  // A simulator that takes many sets of parameters in one call.
  static Simulator batched(BatchFunction batch, Function jacobian = {}, bool thread_safe = false) {
    Simulator made(Function{}, std::move(jacobian), thread_safe);
    made.binding_->c.batch = batch ? run_batch : nullptr;
    made.binding_->state->batch = std::move(batch);
    return made;
  }

  const vcal_simulator *get() const { return binding_ ? &binding_->c : nullptr; }

 private:
  friend class detail::Call;
  friend class Model;
  friend class Fit;

  struct State {
    Function eval, jacobian;
    BatchFunction batch;
    std::mutex mutex;  // Guards the rest.
    int calls = 0;     // Into the library, in progress.
    std::int32_t last_code = 0;
    std::map<std::int32_t, std::exception_ptr> thrown;  // By the code returned for each.
  };

  // The simulator as one model sees it. The library has calls take turns by c.user, so unless it
  // is thread-safe all share the first binding's, and their own is found through the thread.
  struct Binding {
    vcal_simulator c;
    std::shared_ptr<State> state;
    std::shared_ptr<Binding> origin;  // Keeps c.user alive.
    std::optional<detail::Names> names;
  };

  static inline thread_local const Binding *calling_ = nullptr;

  // A copy for one more model, which may order its names differently.
  Simulator for_new_model() const {
    Simulator copy;
    if (!binding_) return copy;
    copy.binding_ = std::make_shared<Binding>(Binding{binding_->c, binding_->state, binding_, {}});
    if (binding_->c.thread_safe) copy.binding_->c.user = copy.binding_.get();
    return copy;
  }

  void take_names(const Json &description) {
    detail::Names &names = binding_->names.emplace();
    const Json codings = description["codings"];
    for (const Json &name : description["inputs"].items()) {
      const Json coding = codings[name.string()];
      names.inputs.push_back(name.string());
      names.levels.push_back((coding.is_null() ? coding : coding["levels"]).strings());
    }
    for (const Json &name : description["parameters"].items()) {
      names.parameters.push_back(name.string());
    }
  }

  // Runs work(state, names) for a callback, and turns its exception into a code.
  template <class Work>
  static std::int32_t guarded(void *user, Work work) noexcept {
    const Binding *binding = static_cast<const Binding *>(user);
    if (calling_ && calling_->c.user == user) binding = calling_;
    State &state = *binding->state;
    try {
      work(state, binding->names ? &*binding->names : nullptr);
      return 0;
    } catch (...) {
      const std::lock_guard<std::mutex> lock(state.mutex);
      state.last_code = state.last_code % INT32_MAX + 1;
      state.thrown[state.last_code] = std::current_exception();
      return state.last_code;
    }
  }

  static void write(const char *what, const std::vector<double> &values, std::size_t rows,
                    double *out, std::size_t n_out) {
    if (values.size() != n_out) {
      throw InputError(std::string(what) + " returned " + std::to_string(values.size()) +
                       " values for " + std::to_string(rows) + " rows; it must return " +
                       std::to_string(n_out));
    }
    std::copy(values.begin(), values.end(), out);
  }

  template <Function State::*function>
  static std::int32_t run(void *user, const double *const *inputs, std::size_t n_inputs,
                          std::size_t rows, const double *parameters, std::size_t n_parameters,
                          double *out, std::size_t n_out) noexcept {
    return guarded(user, [&](State &state, const detail::Names *names) {
      write(function == &State::eval ? "the simulator" : "the Jacobian",
            (state.*function)(Query{inputs, n_inputs, rows, parameters, n_parameters, names}), rows,
            out, n_out);
    });
  }

  static std::int32_t run_batch(void *user, const double *const *inputs, std::size_t n_inputs,
                                std::size_t rows, const double *parameters,
                                std::size_t n_parameters, std::size_t count, double *out,
                                std::size_t n_out, const volatile std::int32_t *stop) noexcept {
    return guarded(user, [&](State &state, const detail::Names *names) {
      Batch batch{{}, stop};
      for (std::size_t k = 0; k < count; k++) {
        batch.queries.push_back(
            {inputs, n_inputs, rows, parameters + k * n_parameters, n_parameters, names});
      }
      const std::vector<std::vector<double>> results = state.batch(batch);
      if (results.size() > count || (results.size() < count && !batch.stopped())) {
        throw InputError("the simulator returned " + std::to_string(results.size()) +
                         " results for " + std::to_string(count) +
                         " queries; it must return one for each");
      }
      for (std::size_t k = 0; k < results.size(); k++) {
        if (!results[k].empty()) write("the simulator", results[k], rows, out + k * n_out, n_out);
      }
    });
  }

  std::shared_ptr<Binding> binding_;
};

namespace detail {

// One call into the library that may run callbacks.
class Call {
 public:
  explicit Call(const Simulator &simulator, Progress progress = {})
      : binding_(simulator.binding_),
        state_(binding_ ? binding_->state : nullptr),
        progress_(std::move(progress)) {
    if (!state_) return;
    const std::lock_guard<std::mutex> lock(state_->mutex);
    state_->calls++;
  }

  Call(const Call &) = delete;
  Call &operator=(const Call &) = delete;

  // Several threads may throw during one call, which reports only one of them.
  ~Call() {
    if (!state_) return;
    const std::lock_guard<std::mutex> lock(state_->mutex);
    if (--state_->calls == 0) state_->thrown.clear();
  }

  // For a function that takes no progress callback, but ends with err.
  template <class Function, class... Arguments>
  void run(Function function, Arguments... arguments) {
    finish([&](vcal_error *failure) {
      if (!progress_) return function(arguments..., failure);
      const vcal_watcher earlier = vcal_watch(report, this);
      const vcal_status status = function(arguments..., failure);
      vcal_watch(earlier.progress, earlier.user);
      return status;
    });
  }

  // For a function whose last arguments are progress, user, out and err.
  template <class Out, class Function, class... Arguments>
  void fill(Out *out, Function function, Arguments... arguments) {
    finish([&](vcal_error *failure) {
      return function(arguments..., progress_ ? report : nullptr, this, out, failure);
    });
  }

  // The same, where out is a new handle.
  template <class Handle, class Function, class... Arguments>
  Handle *make(Function function, Arguments... arguments) {
    Handle *out = nullptr;
    fill(&out, function, arguments...);
    return out;
  }

 private:
  template <class Work>
  void finish(Work work) {
    vcal_error err{};
    const Simulator::Binding *outer = std::exchange(Simulator::calling_, binding_.get());
    const vcal_status status = work(&err);
    Simulator::calling_ = outer;
    if (progress_thrown_) std::rethrow_exception(progress_thrown_);
    if (status == VCAL_CALLBACK_FAILED && state_) {
      const std::lock_guard<std::mutex> lock(state_->mutex);
      const auto found = state_->thrown.find(err.code);
      if (found != state_->thrown.end()) std::rethrow_exception(found->second);
    }
    check(status, err);
  }

  static std::int32_t report(void *user, const char *stage, double fraction) noexcept {
    Call &call = *static_cast<Call *>(user);
    try {
      return !call.progress_(stage, fraction);
    } catch (...) {
      call.progress_thrown_ = std::current_exception();
      return 1;
    }
  }

  std::shared_ptr<Simulator::Binding> binding_;
  std::shared_ptr<Simulator::State> state_;
  Progress progress_;
  std::exception_ptr progress_thrown_;
};

}  // namespace detail
}  // namespace vcal

#endif
