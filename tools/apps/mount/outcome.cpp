#include "tools/apps/mount/outcome.h"

#include "khazana/text.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::mount {
namespace {

int number_for(const Error& error, Meanings meanings) {
  if (error.no_room) {
    return ENOSPC;
  }
  switch (error.code) {
    case ErrorCode::not_found:
      return meanings.not_found;
    case ErrorCode::conflict:
      return meanings.conflict;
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

int errno_of(const Error& error, std::string_view name, Meanings meanings) {
  const int number = number_for(error, meanings);
  if (number == EPERM || (error.code != ErrorCode::not_found && error.code != ErrorCode::conflict)) {
    notify(printable(name) + ": " + error.message);
  }
  return number;
}

}  // namespace khazana::tools::mount
