#pragma once

/// Describes kedge's commands and flags as plain data, which main.cpp turns into a command line.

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

/// Parses one value of a flag or an argument. A failure is a usage error, and is reported with the flag's name.
using ValueParser = std::function<Status(const std::string& word)>;

/// One flag or argument. They are plain data, so that only the program's main file includes CLI11.
struct Parameter {
  std::string name;        ///< "--listen" is a flag, and "PATH" an argument.
  std::string value_name;  ///< As "HOST:PORT". A flag without one takes no word, and `take` gets "".
  std::string help;
  ValueParser take;
  bool required = false;
  bool repeated = false;
};

/// A subcommand. Its parsers and `run` share ownership of the parsed values.
struct Command {
  std::string name;
  std::string summary;
  std::string example;
  std::vector<Parameter> parameters;
  std::function<Status(const Common&)> run;
};

// Each of these parsers stores into a variable that must outlive it.
[[nodiscard]] ValueParser into(std::string& text);
[[nodiscard]] ValueParser into(std::vector<std::string>& texts);
[[nodiscard]] ValueParser into(bool& is_given);
[[nodiscard]] ValueParser into(Duration& time);
[[nodiscard]] ValueParser into(double& number, double least, double most);
[[nodiscard]] ValueParser into(std::uint64_t& count, std::uint64_t least, std::uint64_t most);
[[nodiscard]] ValueParser size_into(std::uint64_t& bytes);

}  // namespace khazana::tools::edge
