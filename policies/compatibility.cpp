#include "policies/compatibility.h"

#include <algorithm>

#include "policies/policy.h"
#include "policies/trip/settings.h"
#include "policies/waiting_reads.h"

namespace khazana::policies {

Passage::operator WriteContext() const { return {from, session, voucher, tentative, for_home, deadline}; }

void Policy::admit_write(Ticket ticket, const Update& update, const WriteContext& context) {
  pass(ticket, update,
       {context.from, context.session, context.fencing_token, context.tentative, context.for_home, context.deadline});
}

void Policy::pass(Ticket ticket, const Update& /*update*/, const Passage& /*passage*/) {
  site_.answer(ticket, Admission{});
}

std::uint64_t Policy::fencing_token(Ticket ticket) { return vouch(ticket); }

std::uint64_t Policy::vouch(Ticket /*ticket*/) { return 0; }

// The first release had no such hook, and its server applied this rule to every policy.
Retry Policy::on_refused(Ticket ticket, const WriteContext& context, std::uint64_t refused) {
  const std::uint64_t token = fencing_token(ticket);
  return {.fencing_token = token != refused ? token : 0, .admit_again = context.from == ServerId::none};
}

Time end_of_patience(Site& site, const Access& access) { return stop_waiting_at(site, access); }

void add_released_settings(PolicyDefaults& policy) {
  for (const SettingDeclaration& setting : trip::settings()) {
    if (std::ranges::count(policy.settings, setting) == 0) {
      policy.settings.push_back(setting);
    }
  }
}

}  // namespace khazana::policies
