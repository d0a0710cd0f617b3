cmake_minimum_required(VERSION 3.20)
project(growth LANGUAGES CXX)

find_package(expectonce REQUIRED)
add_executable(growth growth.cpp)
target_link_libraries(growth PRIVATE expectonce::expectonce)
