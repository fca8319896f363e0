// JSON values: what the builders write, and what diagnostics are read from.
#ifndef VCAL_JSON_HPP
#define VCAL_JSON_HPP

#include <cmath>
#include <locale>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "error.hpp"

namespace vcal {

class Json {
 public:
  Json() = default;  // null
  Json(bool value) : kind_(Kind::boolean), text_(value ? "true" : "false") {}
  Json(const char *value) : Json(std::string(value)) {}
  Json(std::string value) : kind_(Kind::string), text_(std::move(value)) {}

  template <class T, std::enable_if_t<std::is_integral_v<T>, int> = 0>
  Json(T value) : kind_(Kind::number), text_(std::to_string(value)) {}

  // Twenty digits give back the same double under any rounding mode.
  Json(double value) : kind_(Kind::number) {
    if (!std::isfinite(value))
      throw InputError("a setting is NaN or infinite; give a finite number");
    std::ostringstream out;
    out.imbue(std::locale::classic());
    out.precision(20);
    out << value;
    text_ = out.str();
  }

  template <class T>
  Json(const std::vector<T> &items) : kind_(Kind::array), items_(items.begin(), items.end()) {}

  template <class T>
  Json(const std::optional<T> &value) : Json(value ? Json(*value) : Json()) {}

  static Json object() { return Json(Kind::object, ""); }

  // Each reader throws InputError if the value is of another kind.
  bool is_null() const { return kind_ == Kind::null; }
  bool boolean() const { return as(Kind::boolean, "true or false").text_ == "true"; }
  std::string string() const { return as(Kind::string, "a string").text_; }
  std::vector<Json> items() const { return as(Kind::array, "a list").items_; }

  // A list of strings. Null has none.
  std::vector<std::string> strings() const {
    std::vector<std::string> out;
    if (is_null()) return out;
    for (const Json &item : items()) out.push_back(item.string());
    return out;
  }

  double number() const {
    std::istringstream in(as(Kind::number, "a number").text_);
    in.imbue(std::locale::classic());
    double value = 0;
    in >> value;
    return value;
  }

  // An object's member, or null if it has none of that name.
  Json operator[](std::string_view key) const {
    const std::size_t i = as(Kind::object, "an object").find(key);
    return i < items_.size() ? items_[i] : Json();
  }

  // Adds or replaces a member. Null becomes an object.
  Json &set(std::string_view key, Json value) {
    member(key) = std::move(value);
    return *this;
  }

  // Adds to the list that is the named member.
  Json &append(std::string_view key, Json value) {
    Json &list = member(key);
    if (list.is_null()) list.kind_ = Kind::array;
    list.as(Kind::array, "a list");
    list.items_.push_back(std::move(value));
    return *this;
  }

  std::string dump() const {
    if (kind_ == Kind::string) return quote(text_);
    if (kind_ != Kind::array && kind_ != Kind::object) return text_;
    const bool keyed = kind_ == Kind::object;
    std::string out = keyed ? "{" : "[";
    for (std::size_t i = 0; i < items_.size(); i++) {
      if (i) out += ',';
      if (keyed) out += quote(keys_[i]) + ':';
      out += items_[i].dump();
    }
    return out + (keyed ? '}' : ']');
  }

 private:
  friend class Buffer;  // Only the library's own documents are ever parsed.
  enum class Kind { null, boolean, number, string, array, object };

  Json(Kind kind, std::string_view text) : kind_(kind), text_(text) {}

  const Json &as(Kind kind, const char *name) const {
    if (kind_ != kind) throw InputError(dump().substr(0, 80) + " is not " + name);
    return *this;
  }

  std::size_t find(std::string_view key) const {
    std::size_t i = 0;
    while (i < keys_.size() && keys_[i] != key) i++;
    return i;
  }

  Json &member(std::string_view key) {
    if (is_null()) kind_ = Kind::object;
    const std::size_t i = as(Kind::object, "an object").find(key);
    if (i == keys_.size()) {
      keys_.emplace_back(key);
      items_.emplace_back();
    }
    return items_[i];
  }

  static std::string quote(std::string_view text) {
    std::string out = "\"";
    for (const char c : text) {
      if (static_cast<unsigned char>(c) < 0x20) {
        out += c < 0x10 ? "\\u000" : "\\u001";
        out += "0123456789abcdef"[c % 16];
        continue;
      }
      if (c == '"' || c == '\\') out += '\\';
      out += c;
    }
    return out + '"';
  }

  // Skips blanks and separators, and returns the next character of rest.
  static char peek(std::string_view &rest) {
    rest = rest.substr(rest.find_first_not_of(" \t\r\n,:"));
    return rest.front();
  }

  static std::string_view take(std::string_view &rest, std::size_t n) {
    const std::string_view taken = rest.substr(0, n);
    rest.remove_prefix(taken.size());
    return taken;
  }

  // The library escapes nothing beyond U+FFFF, so there are no surrogates.
  static std::string utf8(unsigned long code) {
    const auto byte = [](unsigned long bits) { return static_cast<char>(bits); };
    if (code < 0x80) return {byte(code)};
    if (code < 0x800) return {byte(0xC0 | code >> 6), byte(0x80 | (code & 63))};
    return {byte(0xE0 | code >> 12), byte(0x80 | (code >> 6 & 63)), byte(0x80 | (code & 63))};
  }

  static std::string parse_string(std::string_view &rest) {
    std::string out;
    take(rest, 1);
    for (char c; (c = take(rest, 1).at(0)) != '"';) {
      if (c != '\\') {
        out += c;
      } else if ((c = take(rest, 1).at(0)) == 'u') {
        out += utf8(std::stoul(std::string(take(rest, 4)), nullptr, 16));
      } else {
        const std::size_t named = std::string_view("bfnrt").find(c);
        out += named < 5 ? "\b\f\n\r\t"[named] : c;
      }
    }
    return out;
  }

  static Json parse(std::string_view &rest) {
    const char c = peek(rest);
    if (c == '"') return parse_string(rest);
    if (c != '[' && c != '{') {
      const Kind kind = c == 'n' ? Kind::null : c == 't' || c == 'f' ? Kind::boolean : Kind::number;
      return Json(kind, take(rest, rest.find_first_of(" \t\r\n,]}", 1)));
    }
    Json out(c == '{' ? Kind::object : Kind::array, "");
    for (take(rest, 1); peek(rest) != (c == '{' ? '}' : ']');) {
      if (c == '{') out.keys_.push_back(parse_string(rest));
      out.items_.push_back(parse(rest));
    }
    take(rest, 1);
    return out;
  }

  Kind kind_ = Kind::null;
  std::string text_ = "null";
  std::vector<Json> items_;
  std::vector<std::string> keys_;
};

// Owns a vcal_buffer. Pass get() to the call that fills it.
class Buffer {
 public:
  Buffer() = default;
  Buffer(const Buffer &) = delete;
  Buffer &operator=(const Buffer &) = delete;
  ~Buffer() { vcal_buffer_free(&buffer_); }

  vcal_buffer *get() { return &buffer_; }
  std::string_view bytes() const { return {buffer_.data, buffer_.size}; }

  Json json() const {
    std::string_view rest = bytes();
    return Json::parse(rest);
  }

 private:
  vcal_buffer buffer_{};
};

}  // namespace vcal

#endif
