#include "kserver/program.h"
#include "tests/cluster/counter/counter.h"

int main(int argc, char** argv) {
  khazana::policies::Registry policies = khazana::policies::built_in_policies();
  policies.add(counter::counter_module());
  policies.use_for_directories("strict");
  return khazana::server::run_kserver(policies, argc, argv);
}
