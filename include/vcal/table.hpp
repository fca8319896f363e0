// Tables: Stream going in, Table coming out.
#ifndef VCAL_TABLE_HPP
#define VCAL_TABLE_HPP

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "callback.hpp"
#include "json.hpp"

namespace vcal {

// Named columns of equal length. NaN stands for a missing value.
using Columns = std::vector<std::pair<std::string, std::vector<double>>>;

// Owns an ArrowArrayStream, or nothing. A call that takes one uses it up.
class Stream {
 public:
  Stream() = default;

  // Takes over *source, and marks it released.
  explicit Stream(ArrowArrayStream *source) {
    if (!source || !source->release)
      throw InputError("the Arrow stream is NULL or already released");
    stream_ = *source;
    source->release = nullptr;
    present_ = true;
  }

  Stream(const Columns &columns) : present_(true) {
    const std::size_t rows = columns.empty() ? 0 : columns.front().second.size();
    std::vector<const char *> names;
    std::vector<const double *> values;
    for (const auto &[name, column] : columns) {
      if (column.size() != rows) {
        throw InputError("column \"" + name + "\" has " + std::to_string(column.size()) +
                         " values, but \"" + columns.front().first + "\" has " +
                         std::to_string(rows) + "; give every column the same length");
      }
      names.push_back(name.c_str());
      values.push_back(column.data());
    }
    detail::call(vcal_stream_from_columns, names.data(), values.data(), names.size(), rows,
                 &stream_);
  }

  // What is moved from stays present but released, so using it again is an
  // error and is not taken for an absent table.
  Stream(Stream &&other) noexcept : stream_(other.stream_), present_(other.present_) {
    other.stream_.release = nullptr;
  }

  Stream &operator=(Stream other) noexcept {
    std::swap(stream_, other.stream_);
    std::swap(present_, other.present_);
    return *this;
  }

  ~Stream() {
    if (stream_.release) stream_.release(&stream_);
  }

  // For a consumer, such as arrow::ImportRecordBatchReader, to read or take over.
  ArrowArrayStream *get() { return present_ ? &stream_ : nullptr; }

 private:
  ArrowArrayStream stream_{};
  bool present_ = false;
};

// A result. Copies share it.
class Table {
 public:
  // Takes over a handle.
  explicit Table(vcal_table *handle) : handle_(handle, vcal_table_free) {}
  const vcal_table *get() const { return handle_.get(); }

  std::size_t rows() const {
    std::size_t n = 0;
    detail::call(vcal_table_shape, get(), &n, nullptr);
    return n;
  }

  std::vector<std::string> names() const {
    std::size_t n = 0;
    detail::call(vcal_table_shape, get(), nullptr, &n);
    std::vector<std::string> out;
    for (std::size_t i = 0; i < n; i++) {
      const char *name = nullptr;
      detail::call(vcal_table_column, get(), i, &name, nullptr, nullptr);
      out.emplace_back(name);
    }
    return out;
  }

  // The number of values in each row of a column: 1 unless it is a list.
  std::size_t width(const std::string &column) const {
    const std::vector<std::string> all = names();
    const auto found = std::find(all.begin(), all.end(), column);
    if (found == all.end()) {
      throw InputError("the table has no column \"" + column + "\"; it has " + Json(all).dump());
    }
    std::size_t n = 0;
    const auto index = static_cast<std::size_t>(found - all.begin());
    detail::call(vcal_table_column, get(), index, nullptr, &n, nullptr);
    return n ? n : 1;
  }

  // rows() * width(column) values, row by row.
  std::vector<double> numbers(const std::string &column) const {
    std::vector<double> out(rows() * width(column));
    detail::call(vcal_table_copy, get(), column.c_str(), out.data(), out.size());
    return out;
  }

  std::vector<std::string> text(const std::string &column) const {
    std::vector<std::string> out(rows());
    for (std::size_t row = 0; row < out.size(); row++) {
      const char *cell = nullptr;
      detail::call(vcal_table_text, get(), column.c_str(), row, &cell);
      out[row] = cell;
    }
    return out;
  }

  // A copy of a table of numbers, such as a design, to which columns can be added.
  Columns columns() const {
    Columns out;
    for (const std::string &name : names()) out.emplace_back(name, numbers(name));
    return out;
  }

  Json info() const {
    Buffer buffer;
    detail::call(vcal_table_info, get(), buffer.get());
    return buffer.json();
  }

  // Reasons for doubt, each with a remedy. Nothing prints these for you.
  std::vector<std::string> warnings() const { return info()["warnings"].strings(); }

  // Shares the numbers, and outlives the table.
  Stream stream() const {
    ArrowArrayStream out{};
    detail::call(vcal_table_export, get(), &out);
    return Stream(&out);
  }

 private:
  std::shared_ptr<vcal_table> handle_;
};

// A result whose draws each come from one of the posterior's.
struct Drawn : Table {
  using Table::Table;

  // For each draw, its row in Fit::draws(). Empty after predict_prior.
  std::vector<std::size_t> posterior_draw() const {
    std::vector<std::size_t> out;
    const Json rows = info()["posterior_draw"];
    if (rows.is_null()) return out;
    for (const Json &row : rows.items()) out.push_back(static_cast<std::size_t>(row.number()));
    return out;
  }
};

// A row for each draw, and a column for each free parameter.
struct BestFit : Drawn {
  using Drawn::Drawn;

  Table summary(double prob = 0.9) const {
    vcal_table *out = nullptr;
    detail::call(vcal_summarize, stream().get(), prob, &out);
    return Table(out);
  }
};

// Columns mean, sd and draws, a row for each row predicted.
struct Prediction : Drawn {
  using Drawn::Drawn;

  // The value that each draw took for a column that was given a prior.
  std::vector<double> uncertain(const std::string &column) const {
    std::vector<double> out;
    const Json values = info()["uncertain"][column];
    if (values.is_null()) throw InputError("the column \"" + column + "\" was given no prior");
    for (const Json &value : values.items()) out.push_back(value.number());
    return out;
  }

  // Columns lower and upper.
  Table interval(double prob, const Progress &progress = {}) const {
    vcal_table *out = nullptr;
    detail::Call({}, progress).run(vcal_prediction_interval, get(), prob, &out);
    return Table(out);
  }
};

}  // namespace vcal

#endif
