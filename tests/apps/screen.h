#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace khazana::testing {

/// What an xterm would show. A control sequence that it does not know fails the test.
class Screen {
 public:
  Screen(std::size_t rows, std::size_t columns);

  /// `bytes` may end in the middle of a character or a sequence.
  void feed(std::string_view bytes);
  void resize(std::size_t rows, std::size_t columns);
  /// The rows, joined by newlines, without the blanks at their ends or the empty ones at the bottom.
  [[nodiscard]] std::string text() const;
  [[nodiscard]] bool cursor_visible() const { return cursor_visible_; }

 private:
  /// The right half of a wide character is an empty cell.
  using Line = std::vector<std::string>;

  /// Gives how many bytes it used: none if more must come first.
  std::size_t step(std::string_view bytes);
  void put(std::string_view character, std::size_t width);
  void line_feed();
  void obey(const std::string& parameters, char action);
  void set_mode(const std::string& mode, bool on);

  std::size_t columns_;
  std::vector<Line> lines_;
  std::vector<Line> saved_lines_;
  std::size_t row_ = 0;
  std::size_t saved_row_ = 0;
  std::size_t column_ = 0;  ///< Past the last when the next character will wrap.
  bool cursor_visible_ = true;
  std::string unused_;
};

}  // namespace khazana::testing
