#pragma once

#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "khazana/async_client.h"

namespace khazana::tools::edge::gateway {

/// Lets many requests share one look at a region. The look begins after the last of them arrived, so each gets all
/// that the policy promises to a read of its own. Belongs to one thread.
class Confirmations {
 public:
  using Waiter = std::function<void(const Result<Stat>&)>;

  explicit Confirmations(AsyncClient client) : client_(std::move(client)) {}

  /// `waiter` is called on the client's thread, and must not block.
  void ask(const std::string& region, Waiter waiter) { waiting_[region].push_back(std::move(waiter)); }
  /// Looks at each region that was asked about, and waits for the answers for at most `patience`.
  void send(Duration patience);

 private:
  AsyncClient client_;
  std::map<std::string, std::vector<Waiter>> waiting_;
};

}  // namespace khazana::tools::edge::gateway
