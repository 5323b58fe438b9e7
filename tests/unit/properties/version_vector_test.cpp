#include "schema/version_vector.h"

#include <algorithm>

#include "tests/unit/properties/property.h"

namespace khazana::schema {
namespace {

UpdateId any_id() { return {Incarnation{*rc::gen::inRange(1U, 4U)}, *rc::gen::inRange(0U, 6U)}; }

std::vector<UpdateId> any_ids() {
  std::vector<UpdateId> ids(*rc::gen::inRange(0U, 8U));
  std::ranges::generate(ids, any_id);
  return ids;
}

TEST_CASE("a version vector covers an update just when it has been given that or a later one of the same origin") {
  check_property([] {
    const std::vector<UpdateId> given = any_ids();
    const UpdateId id = any_id();
    const auto stands_for_it = [&](UpdateId each) { return each.origin == id.origin && each.sequence >= id.sequence; };
    RC_ASSERT(VersionVector(given).covers(id) == (id.sequence != 0 && std::ranges::any_of(given, stands_for_it)));
  });
}

TEST_CASE("a version vector is the same in any order, and after a trip over the wire") {
  check_property([] {
    std::vector<UpdateId> given = any_ids();
    const std::vector<UpdateId> sent = VersionVector(given).ids();
    std::ranges::reverse(given);
    RC_ASSERT(VersionVector(given).ids() == sent);
    RC_ASSERT(VersionVector(sent).ids() == sent);
  });
}

TEST_CASE("subtracting forgets only what the other vector still covers") {
  check_property([] {
    const VersionVector own(any_ids());
    const VersionVector other(any_ids());
    VersionVector rest = own;
    rest.subtract(other);
    const UpdateId id = any_id();
    RC_ASSERT((rest.covers(id) || other.covers(id)) == (own.covers(id) || other.covers(id)));
    RC_ASSERT(std::ranges::none_of(rest.ids(), [&](UpdateId each) { return other.covers(each); }));
  });
}

}  // namespace
}  // namespace khazana::schema
