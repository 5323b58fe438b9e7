#pragma once

/// Sends a file as an HTTP reply, a piece at a time.

#include <cstdint>
#include <functional>
#include <string>

#include "kserver/http/exchange.h"
#include "tools/apps/edge/gateway/files/document.h"

namespace khazana::tools::edge::gateway {

/// Reads at most kPieceBytes of one version of a file.
using PieceReader = std::function<Result<std::string>(std::uint64_t offset, std::uint64_t length)>;

/// Answers a GET or HEAD of a file, and blocks while a large one is sent. Gives the bytes of a small one, else null.
[[nodiscard]] Result<http::SharedBytes> deliver(http::Exchange& exchange, const Document& document,
                                                const PieceReader& read);

}  // namespace khazana::tools::edge::gateway
