import { button, checkPage, chooseAction, expect, field, marked, row, select, submit, test } from "./fixtures.ts";

test("a schedule is previewed, created, run, paused, edited and deleted", async ({ page, bensPage, ann, agent }) => {
  const name = marked("Digest");
  const preview = page.getByRole("region", { name: "Preview" });
  const runs = page.getByRole("list", { name: "Next runs" }).locator("time");
  await page.goto(`/instances/${agent.id}/schedules`);
  await button(page, "New schedule").click();
  await field(page, "Name").fill(name);
  await field(page, "Task").fill(marked("Sum up"));
  await expect(select(page, "Time zone")).toHaveValue("Asia/Tokyo");

  await select(page, "Repeat").selectOption("Cron expression");
  await field(page, "Expression").fill("0 9 31 2 *");
  await expect(preview).toContainText("can never fire");
  await select(page, "Repeat").selectOption("Weekly");
  await page.getByRole("group", { name: "Days" }).getByText("Fri").click();
  await page.getByLabel(/^Time\s*\*?$/).fill("06:30");
  await select(page, "Time zone").fill("UTC");
  await page.getByRole("option", { name: "UTC", exact: true }).click();
  await expect(preview).toContainText("At 6:30 AM, on Monday, Tuesday, Wednesday, and Thursday");
  // The browser is nine hours ahead of the schedule.
  await expect(runs).toHaveText(Array(5).fill(/^(Mon|Tue|Wed|Thu), .* 3:30\sPM$/));
  const previewed = await runs.first().getAttribute("datetime");

  await button(page, "More options").click();
  await button(page, "Add quiet hours").click();
  await expect(preview).toContainText("cover every run");
  await page.getByLabel("Until").fill("05:00");
  await expect(preview).toContainText("but not from 10:00 PM to 5:00 AM");
  await checkPage(page, "schedule-new");
  await submit(page, "Create");

  const stored = async () => (await ann.api.schedules.list.query())[0];
  await expect.poll(async () => Date.parse((await stored()).nextRun)).toBe(Date.parse(previewed));
  const { id } = await stored();
  await page.getByRole("link", { name }).click();
  await button(page, "Run now").click();
  await expect(row(page, "Run now")).toContainText("Delivered");
  await checkPage(page, "schedule");
  await bensPage.goto(`/schedules/${id}`);
  await expect(bensPage.getByText("There is no such schedule")).toBeVisible();

  await chooseAction(page, name, "Edit");
  await expect(select(page, "Repeat")).toHaveValue("weekly");
  await select(page, "Repeat").selectOption("rrule");
  await field(page, "Rule").fill("FREQ=MONTHLY;BYDAY=-1FR;BYHOUR=12;BYMINUTE=0");
  await submit(page, "Save");
  await expect(runs).toHaveText(Array(5).fill(/^Fri, .* 9:00\sPM$/));

  await page.goto("/schedules");
  await expect(row(page, name)).toContainText("Every month on last Friday at 12:00 PM");
  await chooseAction(page, name, "Pause");
  await expect(row(page, name)).toContainText("Paused");
  expect(await stored()).toMatchObject({ enabled: false, task: marked("Sum up"), type: "rrule" });
  await checkPage(page, "schedules");
  await chooseAction(page, name, "Delete");
  await submit(page, "Delete");
  await expect(page.getByText("No schedules yet")).toBeVisible();
});

test("the form saves what was typed, and fits a small phone", async ({ page, ann, agent }) => {
  const preview = page.getByRole("region", { name: "Preview" });
  const repeat = select(page, "Repeat");
  const stored = async () => (await ann.api.schedules.list.query())[0];
  await page.goto(`/instances/${agent.id}/schedules`);
  await button(page, "New schedule").click();
  await field(page, "Name").fill("Typed");

  await repeat.selectOption("At an interval");
  await field(page, "Every").pressSequentially("x");
  await expect(button(page, "Create")).toBeDisabled();
  await field(page, "Every").fill("1.5");
  await select(page, "Unit").selectOption("hours");
  await expect(preview).toContainText("Every 90 minutes");
  await repeat.selectOption("Monthly");
  await select(page, "Day").selectOption("31");
  await expect(preview).toContainText("without a day 31 is skipped");
  await select(page, "Day").selectOption("Last day");
  await expect(preview).toContainText("on the last day of the month");

  await button(page, "More options").click();
  await button(page, "Add quiet hours").click();
  /** The fields that are narrower than the browser would make them for their content. */
  const cutOff = () =>
    [...document.querySelectorAll("[role=dialog] :is(select, [type=time], [type=datetime-local])")]
      .filter((control) => {
        const given = control.offsetWidth;
        control.style.width = "max-content";
        const needed = control.offsetWidth;
        control.style.width = "";
        return needed > given;
      })
      .map((control) => control.labels[0].textContent);
  for (const width of [390, 320]) {
    await page.setViewportSize({ width, height: 740 });
    await expect.poll(() => page.evaluate(cutOff), { timeout: 5000 }).toEqual([]);
  }
  await page.setViewportSize({ width: 1280, height: 800 });
  await checkPage(page, "schedule-monthly");

  await repeat.selectOption("Cron expression");
  await field(page, "Expression").fill("30 8 * * MON-FRI");
  await repeat.selectOption("Weekly");
  await expect(preview).toContainText("At 8:30 AM, Monday through Friday");
  await repeat.selectOption("Cron expression");
  await select(page, "Time zone").fill("Kyi");
  await expect(page.getByRole("option", { name: "Europe/Kyiv" })).toBeVisible();
  await expect(button(page, "Create")).toBeDisabled();
  await select(page, "Time zone").fill("Europe/Paris");
  await page.keyboard.press("Enter");
  await expect.poll(stored).toMatchObject({ cron: "30 8 * * MON-FRI", timezone: "Europe/Paris" });
  await ann.api.schedules.delete.mutate({ id: (await stored()).id });
});

test("Run now wakes a hibernated instance if asked to, and a used-up COUNT can start anew", async ({ page, ann }) => {
  const input = { name: "Dormant", templateName: "shell", desiredState: "hibernated" };
  const { id: instanceId } = await ann.api.instances.create.mutate(input);
  const timing = { cron: "@yearly", start: "2020-01-01T09:00" };
  const { id } = await ann.api.schedules.create.mutate({ instanceId, name: "Counted", ...timing });
  await page.goto(`/schedules/${id}`);
  await expect(page.getByText("Runs are skipped until you wake the instance")).toBeVisible();
  await button(page, "Run now").click();
  await checkPage(page, "schedule-hibernated");
  await submit(page, "Wake and run");
  await expect(row(page, "Run now")).toContainText("Delivered");

  await chooseAction(page, "Counted", "Edit");
  await select(page, "Repeat").selectOption("rrule");
  await field(page, "Rule").fill("FREQ=DAILY;COUNT=3");
  await expect(page.getByRole("region", { name: "Preview" })).toContainText("COUNT leaves no run");
  await button(page, "Count from now").click();
  await submit(page, "Save");
  await expect(page.getByRole("list", { name: "Next runs" }).locator("time")).toHaveCount(3);
  page.afterClosing(() => ann.api.instances.delete.mutate({ id: instanceId }));
});
