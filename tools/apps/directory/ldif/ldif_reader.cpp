#include "tools/apps/directory/ldif/ldif_reader.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "khazana/text.h"
#include "tools/apps/directory/ldif/base64.h"
#include "tools/apps/directory/ldif/ldif_writer.h"
#include "tools/apps/directory/ldif/text_lines.h"
#include "tools/apps/directory/table/layout.h"
#include "tools/apps/directory/unicode.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::directory {
namespace {

/// The largest value in base64, and more.
constexpr std::uint64_t kLineBytes = kValueBytes * 3 / 2;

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
  EntryBuilder(const EntrySink& sink, Ambiguities& ambiguities) : sink_(sink), ambiguities_(ambiguities) {}

  Status take(std::string_view text, std::uint64_t line) {
    // A byte-order mark starts a file, on any line, since files get joined end to end.
    const bool starts_file = text.starts_with(kByteOrderMark);
    while (text.starts_with(kByteOrderMark)) {
      text.remove_prefix(kByteOrderMark.size());
    }
    if (text.starts_with('#')) {
      return {};
    }
    if (without_leading_blanks(text).empty()) {
      return end_entry();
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
      return start_entry(std::move(attribute->value), line);
    }
    const bool is_version_line =
        is_plain && attribute->name == "version" && without_trailing_blanks(attribute->value) == "1";
    if (Status ended = is_version_line && starts_file ? hand_over(has_version_) : Status(); !ended) {
      return ended;
    }
    if (!entry_) {
      has_version_ = has_version_ || name == "version";
      return on_line(line, take_stray(name, *attribute));
    }
    if (is_plain && is_padded(attribute->value)) {
      ambiguities_.padded_values.add(line);
    }
    if (is_version_line && !entry_->attributes.empty()) {
      last_versions_.add(line);
    } else {
      last_versions_ = {};
      unended_line_ = is_plain && runs_into_version_line(attribute->value) ? line : 0;
    }
    return on_line(line, take_attribute(name, std::move(*attribute)));
  }

  Status finish() { return hand_over(false); }

 private:
  /// A "version: 1" at the end of an entry is an attribute or the start of a joined file. Only later lines tell which.
  Status end_entry() {
    if (entry_) {
      ended_ = std::exchange(entry_, std::nullopt);
    }
    return last_versions_.count == 0 && unended_line_ == 0 ? hand_over(false) : Status();
  }

  Status start_entry(std::string dn, std::uint64_t line) {
    // Files that are joined tend to be alike. A version line right before dn: is no attribute in any sound file.
    return hand_over(has_version_ || entry_).map([&] {
      entry_ = Entry{.dn = std::move(dn)};
      first_line_ = line;
      bytes_ = 0;
    });
  }

  Status hand_over(bool may_be_joint) {
    std::optional<Entry> entry = std::exchange(entry_ ? entry_ : ended_, std::nullopt);
    if (const std::uint64_t line = std::exchange(unended_line_, 0); line != 0 && may_be_joint) {
      return on_line(line,
                     fail(ErrorCode::invalid,
                          "it runs into \"version: 1\", as when a file with no final newline is joined to another; "
                          "put a newline there, or if that is part of the value, write NAME:: BASE64"));
    }
    if (const Occurrences versions = std::exchange(last_versions_, {}); versions.count > 0) {
      (may_be_joint ? ambiguities_.versions_dropped : ambiguities_.versions_kept).add(versions.first_line);
      entry->attributes.resize(entry->attributes.size() - (may_be_joint ? versions.count : 0));
    }
    return entry ? on_line(first_line_, sink_(*entry, first_line_)) : Status{};
  }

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
  Ambiguities& ambiguities_;
  bool has_version_ = false;  ///< A version line has stood outside any entry.
  std::optional<Entry> entry_;
  std::optional<Entry> ended_;      ///< By an empty line, and not yet handed over.
  Occurrences last_versions_;       ///< The entry's last attributes that look like a version line.
  std::uint64_t unended_line_ = 0;  ///< The last line before those, if it runs into one.
  std::uint64_t first_line_ = 0;
  std::uint64_t bytes_ = 0;
};

/// Joins each line with those that continue it.
class Unfolder {
 public:
  Unfolder(const EntrySink& sink, Ambiguities& ambiguities) : builder_(sink, ambiguities) {}

  Status take(std::string_view text, std::uint64_t line) {
    const bool is_blank = without_leading_blanks(text).empty();
    if (text.empty() || (!text.starts_with(' ') && !is_blank)) {
      Status taken = hand_over();
      joined_ = text;
      first_line_ = line;
      return taken;
    }
    if (joined_.empty() || joined_ == kByteOrderMark) {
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

Result<Ambiguities> read_ldif(InputFile& input, const EntrySink& sink) {
  TextLines lines(input, kLineBytes);
  Ambiguities ambiguities;
  Unfolder unfolder(sink, ambiguities);
  for (std::uint64_t line = 1;; ++line) {
    const Result<std::optional<std::string>> text = lines.next();
    if (!text) {
      return fail(on_line(line, fail(text.error())).error());
    }
    if (!*text) {
      return unfolder.finish().map([&] { return ambiguities; });
    }
    if (Status taken = unfolder.take(**text, line); !taken) {
      return fail(taken.error());
    }
  }
}

}  // namespace khazana::tools::directory
