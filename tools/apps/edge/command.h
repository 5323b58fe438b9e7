#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "khazana/options.h"
#include "khazana/result.h"

namespace khazana::tools::edge {

/// The flags that every command takes.
struct Common {
  ClientOptions client;
  bool json = false;
};

/// Takes the words of a flag or an argument, one at a time. A failure is bad usage, and is said with the flag's name.
using Taker = std::function<Status(const std::string& word)>;

/// One flag or argument. They are plain data, so that only the program's main file includes CLI11.
struct Parameter {
  std::string name;        ///< "--listen" is a flag, and "PATH" an argument.
  std::string value_name;  ///< As "HOST:PORT". A flag without one takes no word, and `take` gets "".
  std::string help;
  Taker take;
  bool required = false;
  bool repeated = false;
};

/// Its takers and `run` share what they parse, and keep that alive.
struct Command {
  std::string name;
  std::string summary;
  std::string example;
  std::vector<Parameter> parameters;
  std::function<Status(const Common&)> run;
};

// Each stores into a place that must outlive it.
[[nodiscard]] Taker into(std::string& text);
[[nodiscard]] Taker into(std::vector<std::string>& texts);
[[nodiscard]] Taker into(bool& is_given);
[[nodiscard]] Taker into(Duration& time);
[[nodiscard]] Taker into(double& number, double least, double most);
[[nodiscard]] Taker into(std::uint64_t& count, std::uint64_t least, std::uint64_t most);
[[nodiscard]] Taker size_into(std::uint64_t& bytes);

}  // namespace khazana::tools::edge
