// Installed for programs written against the first release.
#pragma once

#include "../model/builder.hpp"
