#include "kserver/program.h"

int main(int argc, char** argv) {
  return khazana::server::run_kserver(khazana::policies::built_in_policies(), argc, argv);
}
