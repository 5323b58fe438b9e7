#include "kserver/core/links/renewal_lag.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// Stands for "nothing is known to have arrived".
constexpr Duration kUnknownLag = std::chrono::days(365);

}  // namespace

peer::Pong RenewalLag::qualify(PingAnswer answer, const SendQueue& queue) {
  if (overtaking_ && !queue.holds_news_up_to(overtaking_->after_serial)) {
    delivered_ = std::exchange(overtaking_, std::nullopt)->moments;
  }
  const bool overtakes_news = queue.holds_news_up_to(answer.after_serial);
  Moments moments;
  for (std::size_t i = 0; i < answer.routes.size(); ++i) {
    const peer::Route& route = answer.routes[i];
    peer::Renewal& renewal = answer.pong.renewals[i];
    if (renewal.known && queue.holds_revocation_for(route.path.front())) {
      rare_path<"links: a queued revocation kept a lease from being renewed">();
      renewal = {};
    }
    if (!renewal.known) {
      continue;
    }
    moments[route] = answer.made - renewal.age - renewal.lag;
    if (overtakes_news) {
      add_lag(route, answer.made, renewal);
    }
    if (!heeds_lag_) {
      renewal.age += std::exchange(renewal.lag, {});
    }
  }
  if (!overtakes_news) {
    delivered_ = std::move(moments);
  } else if (!overtaking_) {
    overtaking_ = {answer.after_serial, std::move(moments)};
  }
  return std::move(answer.pong);
}

void RenewalLag::add_lag(const peer::Route& route, Time made, peer::Renewal& renewal) const {
  rare_path<"links: a Pong overtook commits">();
  const auto known = delivered_.find(route);
  renewal.lag = std::max(renewal.lag, known != delivered_.end() ? made - renewal.age - known->second : kUnknownLag);
}

}  // namespace khazana::core
