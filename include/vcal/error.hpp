// Statuses as exceptions.
#ifndef VCAL_ERROR_HPP
#define VCAL_ERROR_HPP

#include <stdexcept>
#include <string>

#include "../vcal.h"

namespace vcal {

class Error : public std::runtime_error {
 public:
  Error(vcal_status status, const std::string &message, int code = 0)
      : std::runtime_error(message), status_(status), code_(code) {}

  vcal_status status() const noexcept { return status_; }
  int code() const noexcept { return code_; }  // As in vcal_error: errno for VCAL_IO.

 private:
  vcal_status status_;
  int code_;
};

// The message says what to change.
struct InputError : Error {
  explicit InputError(const std::string &message) : Error(VCAL_BAD_INPUT, message) {}
};

// The progress callback returned false.
struct Cancelled : Error {
  explicit Cancelled(const std::string &message) : Error(VCAL_CANCELLED, message) {}
};

namespace detail {

inline void check(vcal_status status, const vcal_error &err) {
  if (status == VCAL_BAD_INPUT) throw InputError(err.message);
  if (status == VCAL_CANCELLED) throw Cancelled(err.message);
  if (status != VCAL_OK) throw Error(status, err.message, err.code);
}

// Calls a function of vcal.h, supplying its last argument.
template <class Function, class... Arguments>
void call(Function function, Arguments... arguments) {
  vcal_error err{};
  check(function(arguments..., &err), err);
}

}  // namespace detail
}  // namespace vcal

#endif
