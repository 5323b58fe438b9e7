#include "tools/edge/demand/pins.h"

#include <utility>

#include "tools/cli/console.h"
#include "tools/kctl/in_flight.h"

namespace khazana::tools::edge::demand {
namespace {

using Paths = std::vector<std::string>;

/// Makes `changes` to the copy of each, if there are any, and gives those that are then pinned.
Result<Paths> pinned_after(const Client& client, const Paths& paths, const Attributes& changes) {
  constexpr std::size_t kCallsAtOnce = 64;
  kctl::InFlight<Attributes> calls(kCallsAtOnce);
  Paths pinned;
  for (const std::string& path : paths) {
    const auto start = [&](Callback<Attributes> done) {
      changes.empty() ? client.async().get_copy_attr(path, std::move(done))
                      : client.async().set_copy_attr(path, changes, std::move(done));
    };
    const auto note = [&pinned, &path](Result<Attributes> attributes) {
      if (attributes && (*attributes)["pin"] == "true") {
        pinned.push_back(path);
      }
      return about(path, status_of(attributes));
    };
    if (const Status added = calls.add(start, note); !added) {
      return fail(added.error());
    }
  }
  return calls.finish().map([&] { return std::move(pinned); });
}

}  // namespace

Result<std::uint64_t> move_pins(const Client& client, const Paths& others, const Paths& wanted) {
  const Result<Paths> unwanted = pinned_after(client, others, {});
  const Result<Paths> kept = unwanted ? pinned_after(client, *unwanted, {{"pin", "false"}}) : unwanted;
  if (!kept) {
    return fail(kept.error());
  }
  if (!kept->empty()) {
    notify(printable(kept->front()) + " is not in the plan, but stays pinned with its folder or bundle");
  }
  return pinned_after(client, wanted, {{"pin", "true"}}).map([&](const Paths& /*pinned*/) {
    return static_cast<std::uint64_t>(unwanted->size() - kept->size());
  });
}

}  // namespace khazana::tools::edge::demand
