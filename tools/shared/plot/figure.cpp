#include "tools/shared/plot/figure.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace khazana::tools::plot {

void Figure::add(std::string_view label, double x, double y) {
  auto found = std::ranges::find(series, label, &Series::label);
  if (found == series.end()) {
    found = series.insert(found, {std::string(label)});
  }
  if (std::isfinite(y)) {
    found->points[x] = y;
  }
}

std::string escaped(std::string_view words, std::string_view marks) {
  std::string text;
  for (const char letter : printable(words)) {
    text.append(marks.find(letter) == std::string_view::npos ? 0 : 1, '\\').push_back(letter);
  }
  return text;
}

std::string rounded(double value) {
  return std::abs(value) >= 100 || std::abs(value) < 0.001 ? fmt::format("{:.0f}", value)
                                                           : fmt::format("{:.3g}", value);
}

std::string as_tables(const Figures& figures) {
  std::string text;
  for (const Figure& figure : figures) {
    std::set<double> columns;
    for (const Series& series : figure.series) {
      for (const auto& [x, y] : series.points) {
        columns.insert(x);
      }
    }
    text += fmt::format("{}\n\n| {} | {} |\n|---|", printable(figure.title), escaped(figure.x_label, "|"),
                        fmt::join(columns, " | "));
    for (std::size_t i = 0; i < columns.size(); ++i) {
      text += "---|";
    }
    for (const Series& series : figure.series) {
      text += "\n| " + escaped(series.label, "|") + " |";
      for (const double x : columns) {
        text += series.points.contains(x) ? " " + rounded(series.points.at(x)) + " |" : " |";
      }
    }
    text += "\n\n";
  }
  return text;
}

std::string as_json(const Figures& figures) {
  constexpr std::string_view kMarks = R"("\)";
  std::vector<std::string> objects;
  for (const Figure& figure : figures) {
    std::vector<std::string> members;
    for (const Series& series : figure.series) {
      std::vector<std::string> pairs;
      for (const auto& [x, y] : series.points) {
        pairs.push_back(fmt::format("[{},{}]", x, y));
      }
      members.push_back(fmt::format(R"("{}":[{}])", escaped(series.label, kMarks), fmt::join(pairs, ",")));
    }
    objects.push_back(fmt::format(R"({{"title":"{}","x":"{}","series":{{{}}}}})", escaped(figure.title, kMarks),
                                  escaped(figure.x_label, kMarks), fmt::join(members, ",")));
  }
  return fmt::format("[{}]", fmt::join(objects, ","));
}

}  // namespace khazana::tools::plot
