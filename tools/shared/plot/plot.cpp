#include "tools/shared/plot/plot.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "tools/shared/cli/write_file.h"

namespace khazana::tools::plot {
namespace {

constexpr std::size_t kPanelWidth = 460;
constexpr std::size_t kPanelHeight = 320;
constexpr double kLeft = 60;
constexpr double kRight = 436;
constexpr double kTop = 36;
constexpr double kBottom = 220;
constexpr double kLegendTop = 274;

/// Okabe and Ito's colours, which the colour-blind can tell apart. Dashes show lines that coincide.
constexpr std::array kColours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000"};
constexpr std::array kDashes{"none", "7 4", "2 3", "10 3 2 3", "4 4", "1 5"};

/// It runs from its first tick, at `from` pixels, to its last, at `to`.
struct Axis {
  std::vector<double> ticks;
  bool log = false;
  double from = 0;
  double to = 0;

  [[nodiscard]] double pixel(double value) const {
    const auto scaled = [&](double each) { return log ? std::log(std::max(each, ticks.front())) : each; };
    const double span = scaled(ticks.back()) - scaled(ticks.front());
    return from + (to - from) * (span > 0 ? (scaled(value) - scaled(ticks.front())) / span : 0.5);
  }
};

/// Powers of ten around the positive values, or round steps from zero.
std::vector<double> ticks_for(const std::set<double>& values, bool log) {
  const auto positive = values.upper_bound(0);
  if (positive == values.end()) {
    return {log ? 0.1 : 0, 1};
  }
  const double most = *values.rbegin();
  double step = std::pow(10, std::floor(std::log10(most / 6)));
  for (const double factor : {2.0, 2.5, 2.0}) {
    step *= step * 6 < most ? factor : 1;
  }
  std::vector<double> ticks{log ? std::pow(10, std::floor(std::log10(*positive))) : 0};
  while (ticks.back() < most) {
    ticks.push_back(log ? ticks.back() * 10 : ticks.back() + step);
  }
  return ticks;
}

std::string as_xml_text(std::string_view words) {
  std::string text;
  for (const char letter : printable(words)) {
    text += letter == '&' ? "&amp;" : letter == '<' ? "&lt;" : letter == '>' ? "&gt;" : std::string(1, letter);
  }
  return text;
}

std::string label_at(double x, double y, std::string_view anchor, std::string_view words) {
  return fmt::format("<text x='{:.0f}' y='{:.0f}' text-anchor='{}'>{}</text>\n", x, y, anchor, as_xml_text(words));
}

std::string curve(const Series& series, std::size_t index, const Axis& across, const Axis& up) {
  const double key_x = index % 2 == 0 ? kLeft - 30 : (kLeft + kRight) / 2 - 10;
  const std::size_t row = index / 2;
  const double key_y = kLegendTop + 15.0 * row;
  std::string points;
  std::string dots;
  for (const auto& [x, y] : series.points) {
    points += fmt::format("{:.1f},{:.1f} ", across.pixel(x), up.pixel(y));
    dots += fmt::format("<circle cx='{:.1f}' cy='{:.1f}' r='2.5'/>", across.pixel(x), up.pixel(y));
  }
  return fmt::format(
             "<g fill='none' stroke='{0}' stroke-width='2' stroke-dasharray='{1}'><polyline points='{2}'/>"
             "<path d='M{3} {4}h24'/></g>\n<g fill='{0}'>{5}</g>\n",
             kColours.at(index % kColours.size()), kDashes.at(index % kDashes.size()), points, key_x, key_y, dots) +
         label_at(key_x + 30, key_y + 4, "start", series.label);
}

std::string panel(const Figure& figure) {
  std::set<double> xs;
  std::set<double> ys;
  for (const Series& series : figure.series) {
    for (const auto& [x, y] : series.points) {
      xs.insert(x);
      ys.insert(y);
    }
  }
  const Axis across{figure.log_x ? std::vector(xs.begin(), xs.end()) : ticks_for(xs, false), figure.log_x, kLeft,
                    kRight};
  const Axis up{ticks_for(ys, figure.log_y), figure.log_y, kBottom, kTop};

  std::string svg = "<g font-weight='bold'>" + label_at(kPanelWidth / 2.0, 20, "middle", figure.title) + "</g>\n";
  for (const double tick : up.ticks) {
    svg += fmt::format("<path d='M{} {:.1f}H{}' stroke='#ddd'/>", kLeft, up.pixel(tick), kRight);
    svg += label_at(kLeft - 8, up.pixel(tick) + 4, "end", rounded(tick));
  }
  for (const double tick : across.ticks) {
    svg += fmt::format("<path d='M{:.1f} {}V{}' stroke='#ddd'/>", across.pixel(tick), kTop, kBottom);
    svg += label_at(across.pixel(tick), kBottom + 17, "middle", rounded(tick));
  }
  svg += label_at((kLeft + kRight) / 2, kBottom + 34, "middle", figure.x_label);
  for (std::size_t i = 0; i < figure.series.size(); ++i) {
    svg += curve(figure.series[i], i, across, up);
  }
  return svg;
}

}  // namespace

std::string as_svg(const Figures& figures) {
  std::string svg = fmt::format(
      "<svg xmlns='http://www.w3.org/2000/svg' width='{0}' height='{1}' viewBox='0 0 {0} {1}' "
      "font-family='sans-serif' font-size='11'>\n<rect width='100%' height='100%' fill='white'/>\n",
      2 * kPanelWidth, (figures.size() + 1) / 2 * kPanelHeight);
  for (std::size_t i = 0; i < figures.size(); ++i) {
    svg += fmt::format("<g transform='translate({} {})'>\n{}</g>\n", i % 2 * kPanelWidth, i / 2 * kPanelHeight,
                       panel(figures[i]));
  }
  return svg + "</svg>\n";
}

Status save_svg(const std::string& path, const Figures& figures) { return write_file(path, as_svg(figures)); }

}  // namespace khazana::tools::plot
