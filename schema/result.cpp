#include "khazana/result.h"

namespace khazana {

std::string_view to_string(Reason reason) {
  switch (reason) {
    case Reason::unspecified:
      return "unspecified";
    case Reason::exists:
      return "exists";
    case Reason::missing:
      return "missing";
    case Reason::version_differs:
      return "version_differs";
    case Reason::forbidden_by_policy:
      return "forbidden_by_policy";
    case Reason::not_empty:
      return "not_empty";
    case Reason::wrong_type:
      return "wrong_type";
    case Reason::concurrent_change:
      return "concurrent_change";
    case Reason::home_unreachable:
      return "home_unreachable";
    case Reason::busy:
      return "busy";
    case Reason::connection_lost:
      return "connection_lost";
    case Reason::session_ended:
      return "session_ended";
    case Reason::version_gone:
      return "version_gone";
    case Reason::disk_full:
      return "disk_full";
    case Reason::limit_reached:
      return "limit_reached";
    case Reason::damaged:
      return "damaged";
    case Reason::lost_with_home:
      return "lost_with_home";
    case Reason::in_use:
      return "in_use";
    case Reason::key_forbids:
      return "key_forbids";
    case Reason::retired:
      return "retired";
    case Reason::not_joined:
      return "not_joined";
    case Reason::unsupported:
      return "unsupported";
    case Reason::invalid_argument:
      return "invalid_argument";
    case Reason::server_unreachable:
      return "server_unreachable";
    case Reason::timed_out:
      return "timed_out";
    case Reason::cancelled:
      return "cancelled";
    case Reason::protocol_error:
      return "protocol_error";
  }
  return "unrecognized";
}

Error with_context(std::string_view context, Error error) {
  error.message.insert(0, std::string(context) + ": ");
  return error;
}

}  // namespace khazana
