#pragma once

/// Protects a program that was started with stdin, stdout or stderr closed.

namespace khazana {

/// Puts /dev/null in the place of stdin, stdout or stderr, if that is closed, so that no file or socket can take its
/// number and get what is printed. Using such a stream still fails. The library calls this before it opens anything;
/// a program that opens files of its own should call it first.
void occupy_standard_descriptors();

}  // namespace khazana
