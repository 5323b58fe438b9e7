#pragma once

/// Checks in batches whether cached files are still current.

#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "khazana/async_client.h"

namespace khazana::tools::edge::gateway {

/// Lets many requests share one stat of a region. The stat is sent after the last of them arrived, so each gets the
/// same guarantee from the policy as if it had read for itself. Belongs to one thread.
class Confirmations {
 public:
  using Waiter = std::function<void(const Result<Stat>&)>;

  explicit Confirmations(AsyncClient client) : client_(std::move(client)) {}

  /// `waiter` is called on the client's thread, and must not block.
  void ask(const std::string& region, Waiter waiter) { waiting_[region].push_back(std::move(waiter)); }
  /// Sends a stat for each region that was asked about, and waits at most `timeout` for the replies.
  void send(Duration timeout);

 private:
  AsyncClient client_;
  std::map<std::string, std::vector<Waiter>> waiting_;
};

}  // namespace khazana::tools::edge::gateway
