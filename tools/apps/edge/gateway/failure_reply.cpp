#include "tools/apps/edge/gateway/failure_reply.h"

namespace khazana::tools::edge::gateway {

http::Reply failure_reply(const Error& error) {
  switch (error.code) {
    case ErrorCode::not_found:
    case ErrorCode::invalid:
    case ErrorCode::conflict:
      return http::status_reply(http::kNotFound);
    case ErrorCode::denied:
      return http::status_reply(http::kForbidden);
    case ErrorCode::unavailable:
    case ErrorCode::unknown:
      return http::status_reply(http::kServiceUnavailable, {{"Retry-After", "5"}});
    default:
      return http::status_reply(http::kInternalServerError);
  }
}

}  // namespace khazana::tools::edge::gateway
