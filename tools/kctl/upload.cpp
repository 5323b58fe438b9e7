#include "tools/kctl/upload.h"

#include "khazana/limits.h"

namespace khazana::kctl {

Status upload(Session& session, std::string_view object, std::optional<std::uint64_t> offset, const Descriptor& input,
              Progress& progress) {
  while (true) {
    const auto piece = input.read(limits::kMiB);
    if (!piece) {
      return fail(piece.error());
    }
    Status written = offset ? session.write(object, *offset, *piece) : session.replace(object, *piece);
    progress.advance(piece->size());
    if (!written || piece->size() < limits::kMiB) {
      return written;
    }
    offset = offset.value_or(0) + piece->size();
  }
}

}  // namespace khazana::kctl
