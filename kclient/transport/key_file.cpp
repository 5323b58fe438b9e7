#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <filesystem>
#include <utility>

#include "kclient/transport/descriptor.h"
#include "kclient/transport/key_derivation.h"
#include "kclient/transport/key_text.h"
#include "kclient/transport/text_file.h"
#include "khazana/keys.h"
#include "khazana/standard_streams.h"
#include "khazana/text.h"
#include "schema/spelling.h"

namespace khazana {
namespace {

using transport::Descriptor;

Result<Key> checked_key(std::string_view line) {
  Result<Key> key = transport::parse_key_line(line);
  if (key && !key->scope && transport::id_of(key->secret) != key->id) {
    return fail(ErrorCode::invalid, "its secret does not match its id, so one of them is damaged");
  }
  return key;
}

Result<std::vector<Key>> keys_in(std::string_view text) {
  std::vector<Key> keys;
  std::size_t number = 0;
  for (const std::string_view whole_line : schema::split(text, '\n')) {
    ++number;
    const std::string_view line = transport::without_indent(whole_line);
    if (line.empty() || line.starts_with('#')) {
      continue;
    }
    Result<Key> key = checked_key(line);
    if (!key) {
      return fail(ErrorCode::invalid, fmt::format("line {}: {}", number, key.error().message));
    }
    keys.push_back(std::move(*key));
  }
  if (keys.empty()) {
    return fail(ErrorCode::invalid, "it holds no key; kctl keygen makes one");
  }
  return keys;
}

/// A folder that can be written but not read cannot be synced, and that is no reason to refuse it.
void sync_folder_of(const std::string& path) {
  const std::filesystem::path folder = std::filesystem::path(path).parent_path() / ".";
  if (const Descriptor opened{::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)}) {
    ::fsync(opened.get());
  }
}

tl::unexpected<Error> write_failure(const std::string& path, int cause) {
  if (cause == EEXIST) {
    return fail(ErrorCode::conflict, Reason::exists,
                fmt::format("{} exists, and a key file is never overwritten", printable(path)));
  }
  return fail(ErrorCode::failed, fmt::format("cannot write {}: {}", printable(path), transport::error_text(cause)));
}

}  // namespace

Result<std::vector<Key>> read_key_file(const std::string& path) {
  if (path.find("secret=") != std::string::npos) {
    return fail(ErrorCode::denied, Reason::invalid_argument, "a key was given in place of the name of its file");
  }
  return transport::read_text_file(path).and_then(keys_in).map_error([&](const Error& error) {
    return Error{.code = ErrorCode::denied,
                 .message = fmt::format("key file {}: {}", printable(path), error.message),
                 .reason = error.reason};
  });
}

Status write_key_file(const std::string& path, const Key& key) {
  constexpr mode_t kOwnerOnly = S_IRUSR | S_IWUSR;
  occupy_standard_descriptors();
  const Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, kOwnerOnly));
  if (!file) {
    return write_failure(path, errno);
  }
  if (!write_all(file, transport::key_line(key) + '\n') || ::fsync(file.get()) != 0) {
    const int cause = errno;
    ::unlink(path.c_str());
    return write_failure(path, cause);
  }
  sync_folder_of(path);
  return {};
}

}  // namespace khazana
