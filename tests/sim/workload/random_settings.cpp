#include "tests/sim/workload/random_settings.h"

namespace khazana::sim {

Setting any_copy_setting(Random& random, const Plan& plan) {
  const std::uint64_t choice = random.below(100);
  if (choice < 15) {
    return {"pin", random.one_of({"true", "false", "false"})};
  }
  if (choice < 40) {
    return {"parent", random.percent(25) ? "auto" : server_name(random.below(plan.scale.servers))};
  }
  if (choice < 60) {
    return random.one_of<Setting>({{"prefetch", "off"},
                                   {"prefetch", "background"},
                                   {"prefetch", "all"},
                                   {"transfer", "push"},
                                   {"transfer", "pull"},
                                   {"reads", "aggressive"}});
  }
  return {random.one_of({"refresh", "publish"}),
          random.one_of({"eager", "eager", "lazy", "manual", "every:2s", "age:1s", "updates:3", "link",
                         "lazy,updates:2,age:2s"})};
}

Setting any_region_setting(Random& random, const RegionHistory& region) {
  if (region.changes_policy && random.percent(60)) {
    return {"policy", random.one_of({"strict", "strict", "lww", "append", "trip", "trip"})};
  }
  if (region.changes_policy && random.percent(70)) {
    return random.one_of<Setting>({{"write", "back"},
                                   {"write", "through"},
                                   {"master", "single"},
                                   {"master", "multi"},
                                   {"delta", "300ms"},
                                   {"delta", "8s"}});
  }
  return random.one_of<Setting>({{"lease", "1s"},
                                 {"lease", "2s"},
                                 {"lease", "4s"},
                                 {"fanout", "1"},
                                 {"fanout", "2"},
                                 {"fanout", "8"},
                                 {"partition", "refuse"},
                                 {"partition", "read-only"}});
}

}  // namespace khazana::sim
