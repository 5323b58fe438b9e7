#pragma once

/// Collects a command's results, and shows them as text, JSON or a plot.

#include <string>

#include "tools/apps/edge/command.h"
#include "tools/apps/edge/demand/flags.h"
#include "tools/shared/cli/json.h"
#include "tools/shared/plot/figure.h"

namespace khazana::tools::edge::demand {

/// What a command found, in each of its forms.
struct Report {
  std::string text;
  Json json = Json::object();
  plot::Figures figures;

  /// Says what a log held. In JSON, the counts of several add up.
  void add_log(const WebLog& log);
  /// Saves the plot if one was asked for, and prints the text or the JSON.
  [[nodiscard]] Status show(const Common& common, const LogFlags& flags) const;
};

/// 0.123 is "12.3%".
[[nodiscard]] std::string percent(double share);

}  // namespace khazana::tools::edge::demand
