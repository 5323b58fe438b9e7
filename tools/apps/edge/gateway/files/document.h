#pragma once

/// HTTP's rules for one version of a file: validators, conditional requests and ranges.

#include <cstdint>
#include <ctime>
#include <string>
#include <string_view>

#include "khazana/region.h"
#include "kserver/http/message.h"

namespace khazana::tools::edge::gateway {

/// What HTTP says of one version of a file.
struct Document {
  Document(std::string_view name, std::uint64_t size_bytes, WallTime time, std::string entity_tag);

  std::string_view media_type;
  std::uint64_t size = 0;
  std::time_t modified = 0;  ///< 0 if it is not known. Never in the future.
  std::string modified_text;
  std::string tag;  ///< With its quotes, and with W/ if it is weak.
  std::string_view cache_control = "no-cache";
  bool has_reused_date = false;  ///< Other bytes have gone out with the same `modified`.
  bool stale = false;            ///< It was read past the policy's promise.
};

/// Its tag is the same at every gateway.
[[nodiscard]] Document document_of(std::string_view name, const Stat& stat);

/// Weighs the conditions and range of a GET or HEAD, in the order of RFC 9110. A reply without bytes lacks only
/// those of the file. Several ranges at once get the whole file.
[[nodiscard]] http::Reply reply_for(const http::Request& request, const Document& document);
/// The same, with the document's `bytes`.
[[nodiscard]] http::Reply reply_for(const http::Request& request, const Document& document, http::SharedBytes bytes);

}  // namespace khazana::tools::edge::gateway
