#pragma once

/// The results of an experiment as series of points, and their Markdown and JSON forms.

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/text.h"

namespace khazana::tools::plot {

struct Series {
  std::string label;
  std::map<double, double> points;
};

/// One table of results, and one panel of a plot. Its words may be any bytes: each form escapes them.
struct Figure {
  std::string title;  ///< With the unit of its values.
  std::string x_label;
  bool log_x = true;
  bool log_y = false;
  std::vector<Series> series;

  /// A `y` that is not a number, as the mean of no samples is, is left out.
  void add(std::string_view label, double x, double y);
};
using Figures = std::vector<Figure>;

/// `printable(words)`, with a backslash before each of `marks`.
[[nodiscard]] std::string escaped(std::string_view words, std::string_view marks);
/// Three significant digits, and no exponent.
[[nodiscard]] std::string rounded(double value);
/// In Markdown.
[[nodiscard]] std::string as_tables(const Figures& figures);
[[nodiscard]] std::string as_json(const Figures& figures);

[[nodiscard]] inline double in_ms(Duration time) { return static_cast<double>(time.count()) / 1e3; }
[[nodiscard]] inline double in_seconds(Duration time) { return in_ms(time) / 1e3; }

class Mean {
 public:
  void add(double sample) {
    sum_ += sample;
    ++count_;
  }
  [[nodiscard]] double value() const { return sum_ / count_; }

 private:
  double sum_ = 0;
  double count_ = 0;
};

}  // namespace khazana::tools::plot
