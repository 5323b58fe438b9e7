#include "tools/shared/cli/descriptor.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <system_error>

#include "khazana/text.h"

namespace khazana::tools {
namespace {

constexpr std::size_t kReadBytes = std::size_t{64} * 1024;

/// Whether to repeat a call that has just failed. Another process may have made a shared pipe non-blocking.
bool worth_repeating(int descriptor, short events) {
  if (errno != EAGAIN) {
    return errno == EINTR;
  }
  pollfd wanted{descriptor, events, 0};
  ::poll(&wanted, 1, -1);
  return true;
}

}  // namespace

tl::unexpected<Error> local_failure(std::string_view verb, std::string_view name, int error) {
  const Reason reason = error == ENOENT                      ? Reason::missing
                        : error == ENOSPC || error == EDQUOT ? Reason::disk_full
                                                             : Reason::unspecified;
  return fail(error == ENOENT ? ErrorCode::not_found : ErrorCode::failed, reason,
              fmt::format("cannot {} {}: {}", verb, printable(name), std::generic_category().message(error)));
}

int write_fully(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(written));
    } else if (!worth_repeating(descriptor, POLLOUT)) {
      return errno;
    }
  }
  return 0;
}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  std::swap(number_, other.number_);
  std::swap(name_, other.name_);
  return *this;
}

Descriptor::~Descriptor() {
  if (number_ >= 0) {
    ::close(number_);
  }
}

Result<Descriptor> Descriptor::open(const std::string& path, int flags) {
  const int number = ::open(path.c_str(), flags | O_CLOEXEC);
  if (number < 0) {
    return local_failure("open", path);
  }
  return Descriptor(number, path);
}

Result<Descriptor> Descriptor::open_input(const std::string& path) {
  if (!path.empty() && path != "-") {
    return open(path, O_RDONLY);
  }
  return Descriptor(::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0), "stdin");
}

std::optional<std::uint64_t> Descriptor::remaining_bytes() const {
  struct stat file_info {};
  if (::fstat(number_, &file_info) != 0 || !S_ISREG(file_info.st_mode)) {
    return std::nullopt;
  }
  return std::max<off_t>(0, file_info.st_size - ::lseek(number_, 0, SEEK_CUR));
}

bool Descriptor::ready() const {
  pollfd wanted{number_, POLLIN, 0};
  return ::poll(&wanted, 1, 0) > 0;
}

Result<std::size_t> Descriptor::read_some(std::string& out, std::size_t limit) const {
  std::array<char, kReadBytes> buffer;
  while (true) {
    const ssize_t count = ::read(number_, buffer.data(), std::min(limit, buffer.size()));
    if (count >= 0) {
      out.append(buffer.data(), static_cast<std::size_t>(count));
      return static_cast<std::size_t>(count);
    }
    if (!worth_repeating(number_, POLLIN)) {
      return local_failure("read", name_);
    }
  }
}

Result<std::string> Descriptor::read(std::size_t limit) const {
  std::string bytes;
  bytes.reserve(std::min<std::uint64_t>(limit, remaining_bytes().value_or(limit)));
  while (bytes.size() < limit) {
    const auto count = read_some(bytes, limit - bytes.size());
    if (!count) {
      return fail(count.error());
    }
    if (*count == 0) {
      break;
    }
  }
  return bytes;
}

Status Descriptor::write(std::string_view bytes) const {
  const int error = write_fully(number_, bytes);
  return error == 0 ? Status{} : local_failure("write", name_, error);
}

Status Descriptor::close() {
  return ::close(std::exchange(number_, -1)) == 0 ? Status{} : local_failure("write", name_);
}

}  // namespace khazana::tools
