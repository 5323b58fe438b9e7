#pragma once

/// Keeps policies that were written for the first release compiling, and behaving as they did. New code should use
/// none of this. The layer also includes Policy::pass and Policy::vouch, and two marked fields of schema::Attributes.

#include <cstdint>
#include <type_traits>

#include "schema/attributes.h"
#include "schema/model.h"

namespace khazana::schema {

using Origin = Incarnation;
using Link = RegionRef;
using HeadEdit = RegionEdit;
using Head = RegionMetadata;
using Reign = Term;

[[nodiscard]] inline Term reign_of(const RegionMetadata& metadata) { return term_of(metadata); }

}  // namespace khazana::schema

namespace khazana::policies {

enum class Ticket : std::uint64_t;
struct Access;
struct WriteContext;
class Policy;
class Site;

/// Now WriteContext.
struct Passage {
  schema::ServerId from = schema::ServerId::none;
  Ticket session{};
  std::uint64_t voucher = 0;  ///< Now `fencing_token`.
  bool tentative = false;
  bool for_home = false;
  schema::Time deadline;

  operator WriteContext() const;  // NOLINT(google-explicit-constructor): it is the same thing under another name.
};

/// Now `stop_waiting_at`.
[[nodiscard]] schema::Time end_of_patience(Site& site, const Access& access);

/// Makes a built-in policy that overrides `admit_write` answer to the released names too. A released policy may wrap a
/// built-in one and forward `pass` to it, and the default `pass` would admit every write at once.
template <class BuiltIn>
class WithReleasedNames final : public BuiltIn {
 public:
  using BuiltIn::BuiltIn;

  void pass(Ticket ticket, const schema::Update& update, const Passage& passage) override {
    this->admit_write(ticket, update, passage);
  }

  std::uint64_t vouch(Ticket ticket) override {
    // The inherited `fencing_token` would call back here.
    constexpr bool kInherited = std::is_same_v<decltype(&BuiltIn::fencing_token), std::uint64_t (Policy::*)(Ticket)>;
    return kInherited ? 0 : this->fencing_token(ticket);
  }
};

/// Declares trip's `delta` and `reads` for `policy` too. In the first release every policy had them: users see them on
/// every region, and a released policy may read them.
void add_released_settings(schema::PolicyDefaults& policy);

}  // namespace khazana::policies
