// Tables as text.
#ifndef VCAL_PRINT_HPP
#define VCAL_PRINT_HPP

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <locale>
#include <ostream>
#include <sstream>
#include <string>
#include <vector>

#include "table.hpp"

namespace vcal {
namespace detail {

// A table's cells as text, column by column, each under its name. Lists and columns of NaN are left out.
class Grid {
 public:
  explicit Grid(const Table &table) {
    const std::vector<std::string> names = table.names();
    for (std::size_t c = 0; c < names.size(); c++) {
      std::size_t width = 0;
      std::int32_t is_text = 0;
      call(vcal_table_column, table.get(), c, nullptr, &width, &is_text);
      if (width > 1) continue;
      Column column{is_text ? table.text(names[c]) : cells(table, names[c]), is_text != 0};
      const auto filled = [](const std::string &cell) { return !cell.empty(); };
      if (!std::any_of(column.cells.begin(), column.cells.end(), filled)) continue;
      column.cells.insert(column.cells.begin(), names[c]);
      columns_.push_back(column);
    }
  }

  // Takes in all but the first column of another grid, whose rows are the first of this one's.
  void insert(std::size_t place, const Grid &other) {
    for (std::size_t c = other.columns_.size(); c > 1; c--) {
      Column column = other.columns_[c - 1];
      column.cells.resize(columns_.front().cells.size());
      columns_.insert(columns_.begin() + static_cast<std::ptrdiff_t>(place), column);
    }
  }

  friend std::ostream &operator<<(std::ostream &out, const Grid &grid) {
    std::vector<std::string> lines(grid.columns_.empty() ? 0 : grid.columns_.front().cells.size());
    for (const Column &column : grid.columns_) {
      std::size_t width = 0;
      for (const std::string &cell : column.cells) width = (std::max)(width, cell.size());
      for (std::size_t row = 0; row < lines.size(); row++) {
        const std::string &cell = column.cells[row], pad(width - cell.size(), ' ');
        lines[row] += (column.is_text ? cell + pad : pad + cell) + "  ";
      }
    }
    for (const std::string &line : lines) out << line.substr(0, line.find_last_not_of(' ') + 1) << '\n';
    return out;
  }

 private:
  struct Column {
    std::vector<std::string> cells;
    bool is_text;
  };

  // Four digits, or as many as reach the second of the row's sd.
  static std::vector<std::string> cells(const Table &table, const std::string &name) {
    const std::vector<std::string> names = table.names();
    const std::string spread = name == "best_fit" ? "best_fit_sd" : "sd";
    const bool located = name == "mean" || name == "median" || name == "best_fit" || name[0] == 'q';
    const std::vector<double> values = table.numbers(name);
    std::vector<double> sds(values.size());
    if (located && std::count(names.begin(), names.end(), spread)) sds = table.numbers(spread);
    std::vector<std::string> out;
    for (std::size_t row = 0; row < values.size(); row++) {
      const double value = values[row];
      const double needed = sds[row] > 0 ? std::log10(std::abs(value) / sds[row]) + 3 : 0;
      std::ostringstream cell;
      cell.imbue(std::locale::classic());
      cell.precision(value == std::trunc(value) ? 12 : needed > 4 ? static_cast<int>((std::min)(needed, 17.0)) : 4);
      if (!std::isnan(value)) cell << value;
      out.push_back(cell.str());
    }
    return out;
  }

  std::vector<Column> columns_;
};

inline std::ostream &print_lines(std::ostream &out, const char *prefix,
                                 const std::vector<std::string> &lines) {
  for (const std::string &line : lines) out << prefix << line << '\n';
  return out;
}

}  // namespace detail

// Prints every row, and then the table's warnings.
inline std::ostream &operator<<(std::ostream &out, const Table &table) {
  return detail::print_lines(out << detail::Grid(table), "Warning: ", table.warnings());
}

}  // namespace vcal

#endif
