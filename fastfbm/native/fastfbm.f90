! fastfbm from Fortran 2018. Build with: gfortran $(fastfbm config --fortran) main.f90
!
! Arrays are field(i, j, k) with i along x. Nodes count from 1, and members from 0 as in Python.
! Each function that fills an array returns 0, or a code that fastfbm_error() explains.
module fastfbm
   use, intrinsic :: iso_c_binding
   implicit none
   private
   public :: fastfbm_plan, fastfbm_open, fastfbm_is_open, fastfbm_close, fastfbm_error
   public :: fastfbm_size, fastfbm_shape, fastfbm_draw, fastfbm_window, fastfbm_evaluate

   type :: fastfbm_plan
      private
      type(c_ptr) :: address = c_null_ptr
   end type

   ! status = fastfbm_draw(plan, index, field)
   interface fastfbm_draw
      module procedure draw_double, draw_single
   end interface
   ! status = fastfbm_window(plan, index, start, field), from the node start(:)
   interface fastfbm_window
      module procedure window_double, window_single
   end interface
   ! status = fastfbm_evaluate(plan, index, points, values), for points(coordinate, point)
   interface fastfbm_evaluate
      module procedure evaluate_double, evaluate_single
   end interface

   interface
      type(c_ptr) function c_open(words) bind(c, name="fastfbm_open")
         import
         character(kind=c_char), intent(in) :: words(*)
      end function
      subroutine c_close(plan) bind(c, name="fastfbm_close")
         import
         type(c_ptr), value :: plan
      end subroutine
      pure type(c_ptr) function c_error() bind(c, name="fastfbm_error")
         import
      end function
      pure integer(c_size_t) function c_length(text) bind(c, name="strlen")
         import
         type(c_ptr), value :: text
      end function
      integer(c_int64_t) function c_size(plan) bind(c, name="fastfbm_size")
         import
         type(c_ptr), value :: plan
      end function
      integer(c_int64_t) function c_shape(plan, axis) bind(c, name="fastfbm_shape")
         import
         type(c_ptr), value :: plan
         integer(c_int), value :: axis
      end function
      integer(c_int) function c_fill(plan, index, starts, start, points_shape, points, rank, &
                                     extents, itemsize, out) bind(c, name="fastfbm_fortran_fill")
         import
         type(c_ptr), value :: plan, out
         integer(c_int64_t), value :: index
         integer(c_int), value :: starts, rank, itemsize
         integer(c_int64_t), intent(in), optional :: start(*), points_shape(*)
         real(c_double), intent(in), optional :: points(*)
         integer(c_int64_t), intent(in) :: extents(*)
      end function
   end interface

contains

   type(fastfbm_plan) function fastfbm_open(words) result(plan)
      character(*), intent(in) :: words
      plan%address = c_open(trim(words)//c_null_char)
   end function

   logical function fastfbm_is_open(plan)
      type(fastfbm_plan), intent(in) :: plan
      fastfbm_is_open = c_associated(plan%address)
   end function

   subroutine fastfbm_close(plan)
      type(fastfbm_plan), intent(inout) :: plan
      call c_close(plan%address)
      plan%address = c_null_ptr
   end subroutine

   ! Its length is not deferred, because gfortran shares such a length between threads.
   function fastfbm_error() result(text)
      character(c_length(c_error())) :: text
      character(kind=c_char), pointer :: letters(:)
      call c_f_pointer(c_error(), letters, [len(text)])
      text = transfer(letters, text)
   end function

   integer(c_int64_t) function fastfbm_size(plan)
      type(fastfbm_plan), intent(in) :: plan
      fastfbm_size = c_size(plan%address)
   end function

   integer(c_int64_t) function fastfbm_shape(plan, axis)
      type(fastfbm_plan), intent(in) :: plan
      integer, intent(in) :: axis
      fastfbm_shape = c_shape(plan%address, int(axis - 1, c_int))
   end function

   ! index is an integer of 32 or 64 bits. Anything else is refused as -1.
   integer function fill(plan, index, extents, itemsize, out, start, points) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      integer(c_int64_t), intent(in) :: extents(:)
      integer(c_int), intent(in) :: itemsize
      type(c_ptr), intent(in) :: out
      integer, intent(in), optional :: start(:)
      real(c_double), intent(in), contiguous, optional :: points(:, :)
      integer(c_int64_t) :: member
      integer(c_int) :: axes
      axes = size(extents, kind=c_int)
      member = -1
      select type (index)
      type is (integer(c_int32_t))
         member = index
      type is (integer(c_int64_t))
         member = index
      end select
      if (present(points)) then
         status = c_fill(plan%address, member, 0_c_int, points_shape=shape(points, c_int64_t), &
                         points=points, rank=axes, extents=extents, itemsize=itemsize, out=out)
      else if (present(start)) then
         status = c_fill(plan%address, member, size(start, kind=c_int), start - 1_c_int64_t, &
                         rank=axes, extents=extents, itemsize=itemsize, out=out)
      else
         status = c_fill(plan%address, member, 0_c_int, rank=axes, extents=extents, &
                         itemsize=itemsize, out=out)
      end if
   end function

   ! The standard forbids c_loc of an array of size zero. Nothing is written to its stand-in.
   type(c_ptr) function address_of(array)
      type(*), contiguous, target :: array(..)
      real(c_double), save, target :: stand_in
      address_of = c_loc(stand_in)
      if (size(array, kind=c_int64_t) > 0) address_of = c_loc(array)
   end function

   integer function draw_double(plan, index, field) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      real(c_double), intent(inout), contiguous, target :: field(..)
      status = fill(plan, index, shape(field, c_int64_t), 8_c_int, address_of(field))
   end function

   integer function draw_single(plan, index, field) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      real(c_float), intent(inout), contiguous, target :: field(..)
      status = fill(plan, index, shape(field, c_int64_t), 4_c_int, address_of(field))
   end function

   integer function window_double(plan, index, start, field) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      integer, intent(in) :: start(:)
      real(c_double), intent(inout), contiguous, target :: field(..)
      status = fill(plan, index, shape(field, c_int64_t), 8_c_int, address_of(field), start=start)
   end function

   integer function window_single(plan, index, start, field) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      integer, intent(in) :: start(:)
      real(c_float), intent(inout), contiguous, target :: field(..)
      status = fill(plan, index, shape(field, c_int64_t), 4_c_int, address_of(field), start=start)
   end function

   integer function evaluate_double(plan, index, points, values) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      real(c_double), intent(in), contiguous :: points(:, :)
      real(c_double), intent(inout), contiguous, target :: values(:)
      status = fill(plan, index, shape(values, c_int64_t), 8_c_int, address_of(values), &
                    points=points)
   end function

   integer function evaluate_single(plan, index, points, values) result(status)
      type(fastfbm_plan), intent(in) :: plan
      class(*), intent(in) :: index
      real(c_double), intent(in), contiguous :: points(:, :)
      real(c_float), intent(inout), contiguous, target :: values(:)
      status = fill(plan, index, shape(values, c_int64_t), 4_c_int, address_of(values), &
                    points=points)
   end function

end module
