#include "tests/apps/screen.h"

#include <doctest/doctest.h>

#include <algorithm>
#include <clocale>
#include <cstdlib>
#include <cwchar>
#include <utility>

namespace khazana::testing {

Screen::Screen(std::size_t rows, std::size_t columns) : columns_(columns), lines_(rows, Line(columns, " ")) {
  REQUIRE(std::setlocale(LC_CTYPE, "C.UTF-8") != nullptr);
}

void Screen::feed(std::string_view bytes) {
  unused_ += bytes;
  for (std::size_t used = 1; used > 0 && !unused_.empty();) {
    used = step(unused_);
    unused_.erase(0, used);
  }
}

void Screen::resize(std::size_t rows, std::size_t columns) {
  columns_ = columns;
  lines_.resize(rows);
  for (Line& line : lines_) {
    line.resize(columns, " ");
  }
  row_ = std::min(row_, rows - 1);
  column_ = std::min(column_, columns - 1);
}

std::string Screen::text() const {
  std::string text;
  for (const Line& line : lines_) {
    for (const std::string& cell : line) {
      text += cell;
    }
    text.erase(text.find_last_not_of(' ') + 1).push_back('\n');
  }
  return text.erase(text.find_last_not_of('\n') + 1);
}

std::size_t Screen::step(std::string_view bytes) {
  if (bytes.front() == '\033') {
    const std::size_t end = bytes.find_first_not_of("0123456789;?", 2);
    if (end == std::string_view::npos) {
      return 0;
    }
    REQUIRE(bytes[1] == '[');
    obey(std::string(bytes.substr(2, end - 2)), bytes[end]);
    return end + 1;
  }
  wchar_t character = 0;
  std::mbstate_t state{};
  const std::size_t length = std::mbrtowc(&character, bytes.data(), bytes.size(), &state);
  if (length == static_cast<std::size_t>(-2)) {
    return 0;
  }
  if (character == L'\n') {
    line_feed();
  } else if (character == L'\r') {
    column_ = 0;
  } else if (character == L'\b') {
    obey("", 'D');
  } else if (character != L'\a') {
    REQUIRE_MESSAGE(::wcwidth(character) > 0, "not text: ", std::string(bytes));
    put(bytes.substr(0, length), static_cast<std::size_t>(::wcwidth(character)));
  }
  return length;
}

void Screen::put(std::string_view character, std::size_t width) {
  if (column_ + width > columns_) {
    column_ = 0;
    line_feed();
  }
  for (std::size_t half = 0; half < width; ++half) {
    lines_[row_][column_++] = half == 0 ? character : "";
  }
}

void Screen::line_feed() {
  if (++row_ == lines_.size()) {
    --row_;
    lines_.erase(lines_.begin());
    lines_.emplace_back(columns_, " ");
  }
}

void Screen::obey(const std::string& parameters, char action) {
  char* rest = nullptr;
  const std::size_t count = std::max(std::strtoul(parameters.c_str(), &rest, 10), 1UL);
  const std::size_t second = *rest == ';' ? std::strtoul(rest + 1, nullptr, 10) : 1;
  column_ = std::min(column_, columns_ - 1);
  Line& line = lines_[row_];
  const auto here = line.begin() + static_cast<std::ptrdiff_t>(column_);
  switch (action) {
    case 'A':
      row_ -= std::min(row_, count);
      break;
    case 'C':
      column_ = std::min(column_ + count, columns_ - 1);
      break;
    case 'D':
      column_ -= std::min(column_, count);
      break;
    case 'G':
      column_ = std::min(count, columns_) - 1;
      break;
    case 'H':
      row_ = std::min(count, lines_.size()) - 1;
      column_ = std::min(second, columns_) - 1;
      break;
    case 'J':
      std::fill(lines_.begin() + static_cast<std::ptrdiff_t>(row_) + 1, lines_.end(), Line(columns_, " "));
      [[fallthrough]];
    case 'K':
      std::fill(here, line.end(), " ");
      break;
    case '@':
      line.insert(here, count, " ");
      break;
    case 'P':
      line.erase(here, here + static_cast<std::ptrdiff_t>(std::min(count, columns_ - column_)));
      break;
    case 'h':
    case 'l':
      set_mode(parameters, action == 'h');
      break;
    default:
      FAIL("unknown sequence: ", parameters, action);
  }
  lines_[row_].resize(columns_, " ");
}

void Screen::set_mode(const std::string& mode, bool on) {
  if (mode == "?25") {
    cursor_visible_ = on;
    return;
  }
  REQUIRE(mode == "?1049");
  if (on) {
    saved_lines_ = std::exchange(lines_, std::vector(lines_.size(), Line(columns_, " ")));
    saved_row_ = row_;
  } else {
    const std::size_t rows = std::exchange(lines_, saved_lines_).size();
    row_ = saved_row_;
    column_ = 0;
    resize(rows, columns_);
  }
}

}  // namespace khazana::testing
