#include "tools/mount/outcome.h"

#include "khazana/text.h"
#include "tools/cli/console.h"

namespace khazana::tools::mount {
namespace {

int number_for(const Error& error, Meanings meanings) {
  const auto says = [&](std::string_view words) { return error.message.find(words) != std::string::npos; };
  switch (error.code) {
    case ErrorCode::not_found:
      return meanings.not_found;
    case ErrorCode::conflict:
      return meanings.conflict;
    case ErrorCode::denied:
      return EACCES;
    case ErrorCode::invalid:
      return says("holds at most") ? ENOSPC : EINVAL;
    case ErrorCode::unavailable:
      // Not EAGAIN, on which programs spin.
      return says("disk full") ? ENOSPC : EHOSTDOWN;
    default:
      return says("disk full") ? ENOSPC : EIO;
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
