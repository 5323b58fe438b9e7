#include "kclient/conit/record.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::conits {
namespace {

constexpr std::uint8_t kRecordFormat = 1;
constexpr std::size_t kIdDigits = 16;

template <class Number>
void put_number(std::string& out, Number number) {
  for (std::size_t byte = 0; byte < sizeof(Number); ++byte) {
    out.push_back(static_cast<char>(static_cast<std::uint64_t>(number) >> (8 * byte)));
  }
}

/// Reads fields in order. Past the end it gives empty strings and zeros, and sets `overran`.
class Scanner {
 public:
  explicit Scanner(std::string_view bytes) : rest_(bytes) {}

  std::string_view take(std::size_t count) {
    overran_ = overran_ || count > rest_.size();
    const std::string_view taken = rest_.substr(0, overran_ ? 0 : count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  template <class Number>
  Number number() {
    std::uint64_t value = 0;
    const std::string_view bytes = take(sizeof(Number));
    for (std::size_t byte = 0; byte < bytes.size(); ++byte) {
      value |= std::uint64_t{static_cast<unsigned char>(bytes[byte])} << (8 * byte);
    }
    return static_cast<Number>(value);
  }

  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] bool overran() const { return overran_; }

 private:
  std::string_view rest_;
  bool overran_ = false;
};

}  // namespace

std::string object_name(Id id) { return fmt::format("{}{:016x}", kObjectFolder, id); }

std::optional<Id> id_in(std::string_view name) {
  if (!name.starts_with(kObjectFolder) || name.size() != kObjectFolder.size() + kIdDigits ||
      name.find_first_not_of("0123456789abcdef", kObjectFolder.size()) != std::string_view::npos) {
    return std::nullopt;
  }
  Id id = 0;
  std::from_chars(name.data() + kObjectFolder.size(), name.data() + name.size(), id, 16);
  return id;
}

Result<std::string> root_name(std::string_view root) {
  if (root.empty() || root.size() > limits::kNameBytes || root == "." || root == ".." ||
      std::ranges::any_of(root, [](char byte) { return byte == '/' || byte == '\0'; })) {
    return fail(ErrorCode::invalid, fmt::format("{} cannot name a root: a name has 1 to {} bytes, holds no slash or "
                                                "NUL, and is not \".\" or \"..\"",
                                                in_quotes(root), limits::kNameBytes));
  }
  return std::string(kRootFolder).append(root);
}

std::string encode(const Record& record) {
  std::string out;
  put_number(out, kRecordFormat);
  put_number(out, static_cast<std::uint32_t>(record.type.size()));
  out.append(record.type);
  put_number(out, static_cast<std::uint32_t>(record.links.size()));
  for (const Link& link : record.links) {
    put_number(out, link.id);
    put_number(out, static_cast<std::uint8_t>(link.conit.empty() ? 0 : 1));
    if (!link.conit.empty()) {
      put_number(out, link.conit.high);
      put_number(out, link.conit.low);
    }
  }
  return out.append(record.value);
}

Result<Record> decode(std::string_view bytes) {
  Scanner in(bytes);
  if (const auto format = in.number<std::uint8_t>(); format != kRecordFormat) {
    return fail(ErrorCode::failed, fmt::format("it is in format {}, and this program reads {}", format, kRecordFormat));
  }
  Record record{.type = in.take(in.number<std::uint32_t>())};
  for (auto left = in.number<std::uint32_t>(); left > 0 && !in.overran(); --left) {
    Link& link = record.links.emplace_back(Link{in.number<Id>()});
    if (in.number<std::uint8_t>() != 0) {
      link.conit = {in.number<std::uint64_t>(), in.number<std::uint64_t>()};
    }
  }
  record.value = in.rest();
  return in.overran() ? fail(ErrorCode::failed, "it is cut short") : Result<Record>(std::move(record));
}

bool differ_only_in_value(std::string_view one, std::string_view other) {
  const Result<Record> record = decode(one);
  return record && other.starts_with(one.substr(0, one.size() - record->value.size()));
}

std::uint32_t version_in(std::string_view value) {
  Scanner in(value);
  in.take(1);  // cereal's mark of the byte order.
  return in.number<std::uint32_t>();
}

}  // namespace khazana::conits
