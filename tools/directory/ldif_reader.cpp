#include "tools/directory/ldif_reader.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "khazana/text.h"
#include "tools/cli/console.h"
#include "tools/cli/typed_text.h"
#include "tools/directory/base64.h"
#include "tools/directory/layout.h"
#include "tools/directory/text_lines.h"
#include "tools/directory/unicode.h"

namespace khazana::tools::directory {
namespace {

/// The largest value in base64, and more.
constexpr std::uint64_t kLineBytes = kValueBytes * 3 / 2;
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

Status on_line(std::uint64_t line, Status status) {
  return status ? status : about("line " + std::to_string(line), std::move(status));
}

std::string_view without_leading_blanks(std::string_view text) {
  return text.substr(std::min(text.size(), text.find_first_not_of(" \t")));
}

std::string_view without_trailing_blanks(std::string_view text) {
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

bool is_padded(std::string_view value) {
  constexpr std::array<std::string_view, 3> kBlanks{" ", "\t", "\u00a0"};
  return std::ranges::any_of(kBlanks, [&](auto blank) { return value.starts_with(blank) || value.ends_with(blank); });
}

/// "NAME: TEXT" or "NAME:: BASE64".
Result<Attribute> parse_line(std::string_view line) {
  if (!is_utf8(line)) {
    return fail(ErrorCode::invalid,
                in_quotes(line) + " is not UTF-8; if the file is Latin-1, convert it with iconv -f cp1252 -t utf-8");
  }
  const std::size_t colon = line.find(':');
  if (colon == std::string_view::npos) {
    return fail(ErrorCode::invalid,
                in_quotes(line) + " is not NAME: VALUE; a line that continues another starts with one space");
  }
  Attribute attribute{.name = std::string(without_trailing_blanks(line.substr(0, colon)))};
  const std::string_view rest = line.substr(colon + 1);
  if (rest.starts_with('<')) {
    return fail(ErrorCode::invalid, "the value of " + in_quotes(attribute.name) +
                                        " is a URL, which kdir does not open; put the value there as NAME:: BASE64");
  }
  if (!rest.starts_with(':')) {
    attribute.value = rest.substr(std::min(rest.size(), rest.find_first_not_of(' ')));
  } else if (std::optional<std::string> bytes = from_base64(rest.substr(1))) {
    attribute.value = std::move(*bytes);
  } else {
    return fail(ErrorCode::invalid, "the value of " + in_quotes(attribute.name) + " is not base64, or is cut short");
  }
  return attribute;
}

/// Gathers unfolded lines into entries.
class EntryBuilder {
 public:
  EntryBuilder(const EntrySink& sink, PaddedValues& padded) : sink_(sink), padded_(padded) {}

  Status take(std::string_view text, std::uint64_t line) {
    if (text.starts_with('#')) {
      return {};
    }
    if (text.empty()) {
      return finish();
    }
    Result<Attribute> attribute = parse_line(text);
    if (!attribute) {
      return on_line(line, fail(attribute.error()));
    }
    const std::string name = in_lower_case(attribute->name);
    const bool is_plain = !text.substr(text.find(':')).starts_with("::");
    if (name == "dn") {
      if (is_plain && attribute->value.find('\\') == std::string::npos) {
        attribute->value.resize(without_trailing_blanks(attribute->value).size());
      }
      // No attribute has this name, so it starts an entry even where the empty line was left out.
      return finish().map([&] {
        entry_ = Entry{.dn = std::move(attribute->value)};
        first_line_ = line;
        bytes_ = 0;
      });
    }
    if (entry_ && is_plain && is_padded(attribute->value) && padded_.count++ == 0) {
      padded_.first_line = line;
    }
    return on_line(line, entry_ ? take_attribute(name, std::move(*attribute)) : take_stray(name, *attribute));
  }

  Status finish() {
    const std::optional<Entry> entry = std::exchange(entry_, std::nullopt);
    return entry ? on_line(first_line_, sink_(*entry, first_line_)) : Status{};
  }

 private:
  Status take_attribute(const std::string& name, Attribute attribute) {
    if (name == "changetype") {
      if (in_lower_case(without_trailing_blanks(attribute.value)) != "add") {
        return fail(ErrorCode::invalid, "changetype " + in_quotes(attribute.value) +
                                            " makes it a change record, and only entries can be imported; use kdir "
                                            "modify or kdir delete");
      }
      return entry_->attributes.empty()
                 ? Status{}
                 : fail(ErrorCode::invalid, "changetype must come right after dn; kdir takes no LDAP controls");
    }
    bytes_ += stored_bytes(attribute);
    return check_name(attribute.name).and_then([&] { return check_entry_size(bytes_); }).map([&] {
      entry_->attributes.push_back(std::move(attribute));
    });
  }

  /// Between entries may stand the version, and what ldapsearch says of its search.
  static Status take_stray(const std::string& name, const Attribute& attribute) {
    const std::string_view value = without_trailing_blanks(attribute.value);
    if (name == "version") {
      return value == "1" ? Status{} : fail(ErrorCode::invalid, "LDIF has only version 1, not " + in_quotes(value));
    }
    if (name == "result" && value != "0" && !value.starts_with("0 ")) {
      return fail(ErrorCode::invalid, "the search that wrote this file ended with " + in_quotes(value) +
                                          ", so entries may be missing; remove this line to import the rest");
    }
    if (name == "result" || name == "search" || name == "ref" || name == "control" || name == "pagedresults") {
      return {};
    }
    return fail(ErrorCode::invalid,
                "an entry starts with dn:, not " + in_quotes(attribute.name) + ", and an empty line ends it");
  }

  const EntrySink& sink_;
  PaddedValues& padded_;
  std::optional<Entry> entry_;
  std::uint64_t first_line_ = 0;
  std::uint64_t bytes_ = 0;
};

/// Joins each line with those that continue it.
class Unfolder {
 public:
  Unfolder(const EntrySink& sink, PaddedValues& padded) : builder_(sink, padded) {}

  Status take(std::string_view text, std::uint64_t line) {
    const bool is_blank = without_leading_blanks(text).empty();
    if (text.empty() || (!text.starts_with(' ') && !is_blank)) {
      Status taken = hand_over();
      // On any line, since files get joined end to end.
      joined_ = text.substr(text.starts_with(kByteOrderMark) ? kByteOrderMark.size() : 0);
      first_line_ = line;
      return taken;
    }
    if (joined_.empty()) {
      return is_blank ? Status{}
                      : on_line(line, fail(ErrorCode::invalid, "it starts with a space, but has no line to continue"));
    }
    // Blanks with nothing after them are an empty line that an editor indented, and no part of the value.
    blank_tail_bytes_ = is_blank ? blank_tail_bytes_ + text.size() - 1 : 0;
    joined_ += text.substr(1);
    return on_line(first_line_, joined_.size() > kLineBytes ? check_entry_size(joined_.size()) : Status{});
  }

  Status finish() {
    return hand_over().and_then([&] { return builder_.finish(); });
  }

 private:
  Status hand_over() {
    joined_.resize(joined_.size() - std::exchange(blank_tail_bytes_, 0));
    return builder_.take(joined_, first_line_);
  }

  EntryBuilder builder_;
  std::string joined_;
  std::size_t blank_tail_bytes_ = 0;
  std::uint64_t first_line_ = 0;
};

}  // namespace

Result<PaddedValues> read_ldif(const Descriptor& input, const EntrySink& sink) {
  TextLines lines(input, kLineBytes);
  PaddedValues padded;
  Unfolder unfolder(sink, padded);
  for (std::uint64_t line = 1;; ++line) {
    const Result<std::optional<std::string>> text = lines.next();
    if (!text) {
      return fail(on_line(line, fail(text.error())).error());
    }
    if (!*text) {
      return unfolder.finish().map([&] { return padded; });
    }
    if (Status taken = unfolder.take(**text, line); !taken) {
      return fail(taken.error());
    }
  }
}

}  // namespace khazana::tools::directory
