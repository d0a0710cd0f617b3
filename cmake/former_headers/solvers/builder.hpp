// Installed for programs written against version 0.1.0.
#pragma once

#include "../model/builder.hpp"
