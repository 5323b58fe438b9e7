#pragma once

/// Keeps a file usable after it is unlinked while open, as POSIX requires.

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "khazana/client.h"
#include "tools/apps/mount/outcome.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::mount {

/// The bytes of a file that was removed while it was open. They lie in a local file without a name, so no other site
/// sees a leftover, and a crash leaves none.
class Orphan {
 public:
  /// `size` zeros, on the disk of `folder`.
  [[nodiscard]] static Outcome<Orphan> make(const Descriptor& folder, std::uint64_t size);

  [[nodiscard]] Outcome<void> fetch(const Client& client, const Path& path, std::string_view name) const;
  /// Its writes and truncations.
  [[nodiscard]] Outcome<void> apply(const Edits& edits) const;
  [[nodiscard]] Outcome<std::string> read(std::uint64_t offset, std::size_t length) const;

 private:
  explicit Orphan(Descriptor file) : file_(std::move(file)) {}
  /// Returns 0, or the errno that stopped it.
  [[nodiscard]] int write(std::uint64_t offset, std::string_view bytes) const;
  [[nodiscard]] int resize(std::uint64_t size) const;

  Descriptor file_;
};

}  // namespace khazana::tools::mount
