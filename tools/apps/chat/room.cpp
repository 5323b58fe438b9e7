#include "tools/apps/chat/room.h"

#include <fmt/core.h>

#include <utility>

#include "khazana/traits.h"
#include "tools/apps/chat/message.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/find_or_make.h"

namespace khazana::tools::chat {

Room::Room(const Client& client, Path name, Kid kid, std::string nick)
    : client_(client),
      name_(std::move(name)),
      kid_(kid),
      nick_(std::move(nick)),
      most_text_bytes_(limits::kRecordBytes - encode({}, nick_, "").size()) {}

Result<Room> Room::join(const Client& client, const Path& path, std::string nick) {
  const Result<Stat> stat = find_or_make_file(client, path, {{"policy", "append"}}, "room");
  if (!stat) {
    return fail(stat.error());
  }
  if (!has_trait(stat->traits, trait::kAppendOnly)) {
    return fail(ErrorCode::conflict, fmt::format("not a room: its policy is {}, and a room's is append", stat->policy));
  }
  return Room(client, path, stat->kid, std::move(nick));
}

Status Room::check_length(std::string_view text) const {
  if (text.size() > most_text_bytes_) {
    return fail(ErrorCode::invalid, "a message, with its time and nickname, is longer than a record's limit of " +
                                        format_size(limits::kRecordBytes));
  }
  return {};
}

Status Room::say(const std::vector<std::string>& lines) const {
  const WallTime now = std::chrono::system_clock::now();
  Edits edits;
  for (const std::string& line : lines) {
    edits.append("", encode(now, nick_, line));
  }
  return edits.empty() ? Status{} : status_of(client_.update(path(), std::move(edits)));
}

}  // namespace khazana::tools::chat
