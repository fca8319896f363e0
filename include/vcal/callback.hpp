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
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "error.hpp"

namespace vcal {

// Runs on the calling thread about every 100 ms. Return false to cancel.
using Progress = std::function<bool(std::string_view stage, double fraction)>;

// Where to evaluate a simulator: inputs[c][i] is input c of row i. Inputs and
// parameters are in the model's order, and valid until the simulator returns.
struct Query {
  const double *const *inputs;
  std::size_t n_inputs, rows;
  const double *parameters;
  std::size_t n_parameters;
};

namespace detail {
class Call;
}

// A live simulator. Copies share it, and what is made from it keeps it alive.
class Simulator {
 public:
  // Returns values[rows][outputs], or as a Jacobian [rows][outputs][parameters],
  // row-major. A NaN rejects the point.
  using Function = std::function<std::vector<double>(const Query &)>;

  Simulator() = default;  // None.

  // Without a Jacobian, finite differences are used.
  explicit Simulator(Function eval, Function jacobian = {}, bool thread_safe = false)
      : state_(std::make_shared<State>()) {
    state_->c = {sizeof(vcal_simulator), eval ? run<&State::eval> : nullptr,
                 jacobian ? run<&State::jacobian> : nullptr, state_.get(), thread_safe};
    state_->eval = std::move(eval);
    state_->jacobian = std::move(jacobian);
  }

  const vcal_simulator *get() const { return state_ ? &state_->c : nullptr; }

 private:
  friend class detail::Call;

  struct State {
    vcal_simulator c;
    Function eval, jacobian;
    std::mutex mutex;  // Guards the rest.
    int calls = 0;     // Into the library, in progress.
    std::int32_t last_code = 0;
    std::map<std::int32_t, std::exception_ptr> thrown;  // By the code returned for each.
  };

  template <Function State::*function>
  static std::int32_t run(void *user, const double *const *inputs, std::size_t n_inputs,
                          std::size_t rows, const double *parameters, std::size_t n_parameters,
                          double *out, std::size_t n_out) noexcept {
    State &state = *static_cast<State *>(user);
    try {
      const std::vector<double> values =
          (state.*function)(Query{inputs, n_inputs, rows, parameters, n_parameters});
      if (values.size() != n_out) {
        throw InputError(std::string(function == &State::eval ? "the simulator" : "the Jacobian") +
                         " returned " + std::to_string(values.size()) + " values for " +
                         std::to_string(rows) + " rows; it must return " + std::to_string(n_out));
      }
      std::copy(values.begin(), values.end(), out);
      return 0;
    } catch (...) {
      const std::lock_guard<std::mutex> lock(state.mutex);
      state.last_code = state.last_code % INT32_MAX + 1;
      state.thrown[state.last_code] = std::current_exception();
      return state.last_code;
    }
  }

  std::shared_ptr<State> state_;
};

namespace detail {

// One call into the library that may run callbacks.
class Call {
 public:
  explicit Call(const Simulator &simulator, Progress progress = {})
      : state_(simulator.state_), progress_(std::move(progress)) {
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

  template <class Function, class... Arguments>
  void run(Function function, Arguments... arguments) {
    vcal_error err{};
    const vcal_status status = function(arguments..., &err);
    if (progress_thrown_) std::rethrow_exception(progress_thrown_);
    if (status == VCAL_CALLBACK_FAILED && state_) {
      const std::lock_guard<std::mutex> lock(state_->mutex);
      const auto found = state_->thrown.find(err.code);
      if (found != state_->thrown.end()) std::rethrow_exception(found->second);
    }
    check(status, err);
  }

  // For a function whose last arguments are progress, user, out and err.
  template <class Out, class Function, class... Arguments>
  void fill(Out *out, Function function, Arguments... arguments) {
    run(function, arguments..., report, this, out);
  }

  // The same, where out is a new handle.
  template <class Handle, class Function, class... Arguments>
  Handle *make(Function function, Arguments... arguments) {
    Handle *out = nullptr;
    fill(&out, function, arguments...);
    return out;
  }

 private:
  static std::int32_t report(void *user, const char *stage, double fraction) noexcept {
    Call &call = *static_cast<Call *>(user);
    try {
      return call.progress_ && !call.progress_(stage, fraction);
    } catch (...) {
      call.progress_thrown_ = std::current_exception();
      return 1;
    }
  }

  std::shared_ptr<Simulator::State> state_;
  Progress progress_;
  std::exception_ptr progress_thrown_;
};

}  // namespace detail
}  // namespace vcal

#endif
