#include "kserver/core/requests/request_meters.h"

#include <array>
#include <variant>

namespace khazana::core {
namespace {

/// In the order of Request::Body. Dashboards depend on their spellings.
constexpr std::array kOperations{
    "create", "remove", "move",   "stat",  "get",    "put",    "open",           "read",          "list",
    "write",  "close",  "abort",  "attr",  "sync",   "tree",   "list_conflicts", "read_conflict", "drop_conflict",
    "follow", "snoop",  "status", "evict", "backup", "rehome", "retire",         "unsupported"};
static_assert(kOperations.size() == std::variant_size_v<Request::Body>);

bool asks_for_bytes(const Request::Body& body) {
  const auto* get = std::get_if<request::Get>(&body);
  const auto* read = std::get_if<request::Read>(&body);
  const auto* open = std::get_if<request::Open>(&body);
  return (get != nullptr && get->length > 0) || (read != nullptr && read->length > 0) ||
         (open != nullptr && open->read_length > 0);
}

}  // namespace

RequestMeasurement::RequestMeasurement(const Request::Body& request, Time arrived)
    : arrived_(arrived), reads_bytes_(asks_for_bytes(request)), is_long_poll_(waits_for_news(request)) {}

void RequestMeasurement::finish(const Call& call, ErrorCode outcome, bool waited) const {
  Context& context = call.context();
  RequestMeter& meter =
      context.meters.requests[{kOperations.at(call.request.body.index()), call.policy.empty() ? "none" : call.policy}];
  if (!is_long_poll_) {
    context.outbox.time_last(meter.latency, arrived_);
  }
  if (outcome != ErrorCode::ok) {
    ++meter.failures[outcome];
  } else if (reads_bytes_) {
    ++(waited ? meter.misses : meter.hits);
  }
}

}  // namespace khazana::core
