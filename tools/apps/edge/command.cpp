#include "tools/apps/edge/command.h"

#include <fmt/format.h>

#include <charconv>
#include <string_view>

#include "khazana/text.h"

namespace khazana::tools::edge {
namespace {

template <class Number>
ValueParser number_into(Number& number, Number least, Number most, std::string_view kind) {
  return [&number, least, most, kind](const std::string& word) -> Status {
    const char* end = word.data() + word.size();
    const auto [stop, error] = std::from_chars(word.data(), end, number);
    if (error == std::errc() && stop == end && number >= least && number <= most) {
      return {};
    }
    return fail(ErrorCode::invalid, fmt::format("{} is not a {} from {} to {}", in_quotes(word), kind, least, most));
  };
}

}  // namespace

ValueParser into(std::string& text) {
  return [&text](const std::string& word) {
    text = word;
    return Status();
  };
}

ValueParser into(std::vector<std::string>& texts) {
  return [&texts](const std::string& word) {
    texts.push_back(word);
    return Status();
  };
}

ValueParser into(bool& is_given) {
  return [&is_given](const std::string& /*word*/) {
    is_given = true;
    return Status();
  };
}

ValueParser into(Duration& time) {
  return [&time](const std::string& word) { return parse_duration(word).map([&](Duration parsed) { time = parsed; }); };
}

ValueParser into(double& number, double least, double most) { return number_into(number, least, most, "number"); }

ValueParser into(std::uint64_t& count, std::uint64_t least, std::uint64_t most) {
  return number_into(count, least, most, "whole number");
}

ValueParser size_into(std::uint64_t& bytes) {
  return [&bytes](const std::string& word) { return parse_size(word).map([&](std::uint64_t size) { bytes = size; }); };
}

}  // namespace khazana::tools::edge
