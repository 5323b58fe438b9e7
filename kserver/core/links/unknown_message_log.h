#pragma once

/// Reports messages that were skipped because they come from a later release. A newer peer may send one with every
/// heartbeat, so at most one line is logged each minute.

#include <string_view>

#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/rate_limited_log.h"

namespace khazana::core {

class UnknownMessageLog {
 public:
  explicit UnknownMessageLog(Driver& driver) : driver_(driver) {}

  /// `what` is "message" or "region message", since each has its own numbering of kinds.
  void note(std::string_view what, schema::Unrecognized message, std::string_view sender);

 private:
  Driver& driver_;
  RateLimitedLog limit_;
};

}  // namespace khazana::core
