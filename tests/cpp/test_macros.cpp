// The headers compile after the macros that <windows.h> defines. The standard headers guard
// against those on Windows only, so they come first.
#include <algorithm>
#include <cmath>
#include <functional>
#include <locale>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <sstream>
#include <vector>

#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
#define near
#define far
#define small char
#define interface struct

#include <vcal.hpp>

int main() { return vcal::kernel_path().empty(); }
