#pragma once

/// The placement plan: which gateways should run which applications. The placer writes it, and gateways follow it.

#include <map>
#include <string>

namespace khazana::tools::edge::placement {

/// For one gateway and one application.
struct Order {
  bool drains = false;
  std::string successor;  ///< It is to drain once this gateway serves.

  friend bool operator==(const Order&, const Order&) = default;
};

struct Assignment {
  std::map<std::string, Order> orders;  ///< By gateway.
  std::string transfer_target;          ///< A gateway whose server is to become the application's home.

  friend bool operator==(const Assignment&, const Assignment&) = default;
};

/// By the application's path.
using Plan = std::map<std::string, Assignment>;

/// A change to the plan, for people to read.
struct Event {
  std::string action;  ///< One word.
  std::string application;
  std::string gateway;
  std::string reason;
};

}  // namespace khazana::tools::edge::placement
