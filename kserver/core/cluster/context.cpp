#include "kserver/core/cluster/context.h"

#include <tuple>
#include <utility>

namespace khazana::core {

Context::Context(Options server_options, const policies::Registry& registry, Store& store, Driver& server_driver)
    : options(std::move(server_options)),
      policies(registry),
      driver(server_driver),
      scheduler(driver),
      turn(scheduler, options.tuning.slice_work),
      disk(store, &turn),
      outbox(driver, turn),
      identity(disk.get<record::Identity>(StoreKey(Table::identity)).value_or(record::Identity{})),
      totals(disk.get<record::Totals>(StoreKey(Table::totals)).value_or(record::Totals{})),
      saved_totals(totals),
      incarnation(Incarnation{random_id()}),
      started(driver.now()),
      last_id(driver.random() >> 2U),
      bodies(disk, totals.next_body),
      dedup(disk, scheduler, turn, totals),
      peers(disk, identity),
      routes(identity.id),
      backups(store, scheduler, last_id) {
  if (identity.id == ServerId::none) {
    identity.id = ServerId{random_id()};
    identity.name = options.default_name;
  }
  if (!options.name.empty()) {
    identity.name = options.name;
  }
  ++identity.starts;
  save_identity();
}

Duration Context::jitter(Duration delay) {
  const auto half = static_cast<std::uint64_t>(delay.count()) / 2;
  return Duration(half + driver.random() % (half + 1));
}

void Context::end_turn() {
  turn.begin_slice();
  bodies.flush();
  const auto fields = [](const record::Totals& each) {
    return std::tie(each.regions, each.cache_bytes, each.next_body, each.outcome_generation);
  };
  if (fields(totals) != fields(saved_totals)) {
    disk.put(StoreKey(Table::totals), totals);
    saved_totals = totals;
  }
  outbox.end_turn(disk.seal());
  turn.end();
}

}  // namespace khazana::core
