#include "tools/apps/mount/outcome.h"

#include "khazana/text.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::mount {
namespace {

int number_for_conflict(Reason reason, ErrnoChoices choices) {
  switch (reason) {
    case Reason::exists:
      return EEXIST;
    case Reason::missing:
      return choices.not_found;
    case Reason::not_empty:
      return ENOTEMPTY;
    case Reason::forbidden_by_policy:
      return EPERM;
    default:
      return choices.conflict;
  }
}

int number_for(const Error& error, ErrnoChoices choices) {
  if (error.no_room) {
    return ENOSPC;
  }
  switch (error.code) {
    case ErrorCode::not_found:
      return choices.not_found;
    case ErrorCode::conflict:
      return number_for_conflict(error.reason, choices);
    case ErrorCode::denied:
      return EACCES;
    case ErrorCode::invalid:
      return EINVAL;
    case ErrorCode::unavailable:
      // Not EAGAIN, on which programs spin.
      return EHOSTDOWN;
    default:
      return EIO;
  }
}

}  // namespace

int errno_of(const Error& error, std::string_view name, ErrnoChoices choices) {
  const int number = number_for(error, choices);
  if (number == EPERM || (error.code != ErrorCode::not_found && error.code != ErrorCode::conflict)) {
    notify(printable(name) + ": " + error.message);
  }
  return number;
}

}  // namespace khazana::tools::mount
