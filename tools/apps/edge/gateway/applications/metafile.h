#pragma once

/// Parses kedge.toml, the file that says how to start a deployed application.

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "khazana/result.h"
#include "khazana/text.h"

namespace khazana::tools::edge::gateway {

/// A bundle is an application if it has an object of this name.
inline constexpr std::string_view kMetafileName = "kedge.toml";
/// `deploy` leaves this beside it, so that an application that loses its metafile is not served as plain files.
inline constexpr std::string_view kDeployedMark = ".kedge";

/// How to start an application. It lists no files: the bundle does that.
struct Metafile {
  std::string init;  ///< A shell script that must succeed before the version serves.
  std::string run;   ///< A shell script that goes on running, and listens at $PORT.
  /// The folder whose files the gateway serves by itself: "" for the top, or names with a slash before each.
  std::optional<std::string> files;
  Duration start_timeout = std::chrono::seconds(60);

  [[nodiscard]] bool has_scripts() const { return !init.empty() || !run.empty(); }
};

/// Fails as `invalid`, and names the line.
[[nodiscard]] Result<Metafile> parse_metafile(std::string_view text);

}  // namespace khazana::tools::edge::gateway
