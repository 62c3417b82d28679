#include "compile/binding.hpp"
#include "compile/program.hpp"
#include "compile/queries_binding.hpp"

NB_MODULE(_program, module) { pbpkit::bind_queries<pbpkit::compile::Program>(module, "Program", pbpkit::read_nodes); }
