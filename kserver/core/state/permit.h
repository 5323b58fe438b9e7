#pragma once

/// Ownership of what a policy holds for one session or update, such as a lock.

#include <utility>

#include "policies/policy.h"

namespace khazana::core {

/// Releases its ticket when it is destroyed. An empty one holds nothing.
class Permit {
 public:
  /// Takes tickets back. It must outlive the permits that it has issued.
  class Issuer {
   public:
    virtual void release(policies::Ticket ticket) = 0;

   protected:
    ~Issuer() = default;
  };

  Permit() = default;
  Permit(Issuer& issuer, policies::Ticket ticket) : issuer_(&issuer), ticket_(ticket) {}
  Permit(Permit&& other) noexcept : issuer_(std::exchange(other.issuer_, nullptr)), ticket_(other.ticket_) {}
  Permit& operator=(Permit other) noexcept {
    std::swap(issuer_, other.issuer_);
    std::swap(ticket_, other.ticket_);
    return *this;
  }
  ~Permit() {
    if (issuer_ != nullptr) {
      issuer_->release(ticket_);
    }
  }

  [[nodiscard]] policies::Ticket ticket() const { return ticket_; }

 private:
  Issuer* issuer_ = nullptr;
  policies::Ticket ticket_ = policies::Ticket::none;
};

}  // namespace khazana::core
