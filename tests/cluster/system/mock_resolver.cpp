#include "tests/cluster/system/mock_resolver.h"

#include <dlfcn.h>
#include <netdb.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace {

std::atomic<int> hanging = 0;
std::atomic<bool> asked_once = false;

[[noreturn]] void hang() {
  ++hanging;
  if (std::getenv("ANNOUNCE_LOOKUPS") != nullptr) {
    ::dprintf(STDOUT_FILENO, "hanging\n");
  }
  while (true) {
    ::pause();
  }
}

}  // namespace

int khazana::testing::hanging_lookups() { return hanging; }

extern "C" int getaddrinfo(const char* name, const char* service, const addrinfo* req, addrinfo** pai) {
  const std::string_view host = name;
  if (host.starts_with("hangs") || (host == "once.test" && asked_once.exchange(true))) {
    hang();
  }
  if (host == "slow.test") {
    ::sleep(1);
  }
  const bool known = host == "here.test" || host == "slow.test" || host == "once.test";
  addrinfo numeric = *req;
  numeric.ai_flags |= AI_NUMERICHOST;
  const auto real = reinterpret_cast<decltype(&getaddrinfo)>(::dlsym(RTLD_NEXT, "getaddrinfo"));
  return real(known ? "127.0.0.1" : name, service, &numeric, pai);
}
