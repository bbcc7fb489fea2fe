! Writes members, a window and values at points to one file, and checks each mistake's cause.
program fields
   use, intrinsic :: iso_fortran_env, only: int64, real32, real64
   use fastfbm
   implicit none
   type(fastfbm_plan) :: plan
   character(200) :: words
   real(real64) :: volume(11, 5, 4, 0:3), part(9, 2, 3), points(3, 2), values(2), wrong(4, 5, 11)
   real(real32) :: line(2, 16)
   integer :: file, member

   open (newunit=file, file="fields.bin", access="stream", status="replace")
   words = "fbm --shape 11 5 4 --hurst 0.3 --seed 1 --method octaves --scales 1 100"
   plan = fastfbm_open(words)
   call check(fastfbm_is_open(plan), "")
   call check(fastfbm_size(plan) == 220, "")
   call check(fastfbm_shape(plan, 1) == 11, "")
   !$omp parallel do
   do member = 0, 3
      call check(fastfbm_draw(plan, member, volume(:, :, :, member)) == 0, "")
   end do
   call check(fastfbm_window(plan, 2_int64, [2, 4, 1], part) == 0, "")
   points = reshape([0.5, 1.5, 2.5, 7.0, 0.25, 1.0], [3, 2])
   call check(fastfbm_evaluate(plan, 2, points, values) == 0, "")
   write (file) volume, part, values

   call check(fastfbm_draw(plan, 0, wrong) == 1, "4 nodes along axis 1, not 11")
   call check(fastfbm_draw(plan, 0, values) == 1, "3 axes")
   call check(fastfbm_draw(plan, 0, line) == 2, "real32")
   call check(fastfbm_window(plan, 0, [0, 1, 1], part) == 4, "from node 0")
   call check(fastfbm_window(plan, 0, [1, 1], part) == 1, "start")
   call check(fastfbm_evaluate(plan, 0, transpose(points), values) == 7, "(3, 2)")
   call fastfbm_close(plan)
   call check(fastfbm_draw(plan, 0, wrong) == 9, "not open")
   plan = fastfbm_open("fbm --shape 8 --hurst 2")
   call check(.not. fastfbm_is_open(plan), "hurst")

   plan = fastfbm_open("fgn --shape 16 --hurst 0.3 --seed 1 --dtype float32")
   call check(fastfbm_draw(plan, 1, line(2, :)) == 0, "")
   write (file) real(line(2, :), real64)
   call fastfbm_close(plan)
   close (file)

contains

   subroutine check(claim, cause)
      logical, intent(in) :: claim
      character(*), intent(in) :: cause
      if (.not. claim) error stop fastfbm_error()
      if (index(fastfbm_error(), cause) == 0) error stop cause
   end subroutine

end program
